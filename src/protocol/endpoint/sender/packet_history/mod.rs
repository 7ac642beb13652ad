//! The packets that a sender has sent, and what per-packet feedback of either format says of them.
//!
//! An arrival is told at once. A packet that later ones have passed waits, in case it or its
//! feedback is only out of order. It is then lost, unless feedback went missing meanwhile.

mod remote_clock;
mod sequence_index;

use std::collections::VecDeque;

use self::remote_clock::RemoteClockUnwrapper;
use self::sequence_index::{Coverage, SequenceIndex};
use super::ecn::EcnMarking;
use crate::protocol::control::{Fate, SentPacket};
use crate::protocol::model::{DataSize, Ecn, PacketRecord, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{Ccfb, PacketRun, PacketStatus, Rtcp, Twcc};

/// The packets held at most: half the sequence numbers, and 1.4 s at 200 Mbit/s. One that leaves
/// with no feedback is never told of.
const MAX_PACKETS: usize = 1 << 15;

/// How long a packet that has been passed is waited for: more than RFC 8867's jitter of 30 ms.
const MIN_REORDERING: Span = Span::millis(40);

/// The wait grows up to this on a path that holds packets back for longer. Missing feedback is
/// always given this long, which is more than two of its longest intervals.
const MAX_REORDERING: Span = Span::millis(250);

/// The wait over the longest lateness seen, for the next packet may be later still.
const REORDERING_MARGIN: f64 = 1.5;

/// How long a packet's lateness lengthens the wait.
const REORDERING_KEPT: Span = Span::secs(20);

/// A packet as it left.
#[derive(Debug, Clone, Copy)]
pub struct SentPacketInfo {
    pub packet: SentPacket,
    pub kind: StreamKind,
    pub record: PacketRecord,
    pub transport_sequence: Option<u16>,
    pub marking: EcnMarking,
}

/// What became of a packet.
#[derive(Debug, Clone, Copy)]
pub struct PacketResult {
    pub departure: SentPacketInfo,
    pub fate: Fate,
    /// The ECN field that it arrived with.
    pub ecn: Option<Ecn>,
}

/// What one feedback packet has settled.
#[derive(Debug, Default)]
pub struct FeedbackResults {
    /// In the order of sending.
    pub findings: Vec<PacketResult>,
    pub round_trip: Option<Span>,
}

/// What feedback has said of a packet so far.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum AckState {
    /// Nothing, or that it has not arrived. RFC 8888 cannot name the last packets of a stream
    /// until another comes, so the two mean the same once other streams' packets have passed it.
    Missing,
    /// Feedback that may have told of it is missing.
    InDoubt,
    Arrived,
}

struct HistoryEntry {
    departure: SentPacketInfo,
    /// All that had been sent, up to and with this packet.
    total: DataSize,
    word: AckState,
    /// The receiver's time at the first news of a later packet.
    passed: Option<Time>,
    is_told: bool,
}

/// Either format, as the ledger reads it.
struct FeedbackMessage<'a> {
    runs: &'a [PacketRun],
    is_transport_wide: bool,
    origin: Span,
    period: Span,
}

/// Sizes count every header down to IP's. Entries are indexed from the first ever.
pub struct SentPacketHistory {
    entries: VecDeque<HistoryEntry>,
    /// The index of the oldest entry held, and of the one after the newest that arrived.
    first: u64,
    flying: u64,
    numberings: Vec<SequenceIndex>,
    total: DataSize,
    /// The `total` of the newest packet that arrived.
    landed: DataSize,
    clock: RemoteClockUnwrapper,
    /// The latest arrival on report.
    latest: Option<Time>,
    /// A longer wait than the least, and until when.
    reordering: Option<(Span, Time)>,
}

impl SentPacketHistory {
    pub fn new() -> Self {
        Self {
            entries: VecDeque::new(),
            first: 0,
            flying: 0,
            numberings: Vec::new(),
            total: DataSize::ZERO,
            landed: DataSize::ZERO,
            clock: RemoteClockUnwrapper::new(),
            latest: None,
            reordering: None,
        }
    }

    /// What was sent after the newest packet known to have arrived. Only feedback lowers it, so a
    /// sender whose last packets were all lost must send another to learn of that.
    pub fn in_flight(&self) -> DataSize {
        self.total - self.landed
    }

    pub fn add(&mut self, departure: SentPacketInfo) {
        if self.entries.len() == MAX_PACKETS {
            self.forget(1);
        }
        let (ssrc, sequence) = match departure.transport_sequence {
            Some(sequence) => (None, sequence),
            None => (Some(departure.record.ssrc), departure.record.sequence),
        };
        let index = self.numbering(ssrc).unwrap_or_else(|| {
            self.numberings.push(SequenceIndex::new(ssrc, sequence));
            self.numberings.len() - 1
        });
        self.numberings[index].add(sequence, self.first + self.entries.len() as u64);
        self.total += departure.packet.wire;
        let (total, word) = (self.total, AckState::Missing);
        self.entries.push_back(HistoryEntry {
            departure,
            total,
            word,
            passed: None,
            is_told: false,
        });
    }

    /// Takes an RTCP packet that came `now`. There is no news unless it settles a packet's fate.
    pub fn handle(&mut self, now: Time, packet: &Rtcp) -> Option<FeedbackResults> {
        let message = FeedbackMessage::of(packet)?;
        let (mut news, mut covered) = (FeedbackResults::default(), Vec::new());
        let flying = self.flying;
        for run in message.runs {
            let ssrc = (!message.is_transport_wide).then_some(run.ssrc);
            let Some(numbering) = self.numbering(ssrc) else { continue };
            let coverage = self.numberings[numbering].cover(run);
            for receipt in &run.receipts {
                let sequence = coverage.begin + i64::from(receipt.place);
                let index = self.numberings[numbering].entries(sequence..sequence + 1).next();
                if let Some(index) = index {
                    self.note_arrival(now, index, receipt, &message, &mut news);
                }
            }
            covered.push((numbering, coverage));
        }
        let passed = self.place(flying)..self.place(self.flying);
        self.entries.range_mut(passed).for_each(|entry| entry.passed = self.latest);
        self.note_gaps(&covered);
        self.give_up(now, &mut news);
        news.findings.sort_by_key(|finding| finding.departure.packet.number);
        (!news.findings.is_empty()).then_some(news)
    }

    fn numbering(&self, ssrc: Option<Ssrc>) -> Option<usize> {
        self.numberings.iter().position(|numbering| numbering.ssrc == ssrc)
    }

    fn place(&self, index: u64) -> usize {
        index.saturating_sub(self.first) as usize
    }

    fn note_arrival(
        &mut self,
        now: Time,
        index: u64,
        receipt: &PacketStatus,
        message: &FeedbackMessage,
        news: &mut FeedbackResults,
    ) {
        let place = self.place(index);
        let entry = &mut self.entries[place];
        if std::mem::replace(&mut entry.word, AckState::Arrived) == AckState::Arrived {
            return;
        }
        let (departure, sent) = (entry.departure, entry.departure.record.at);
        let reading = receipt.offset.map(|offset| message.origin + offset);
        let at = reading.map(|reading| self.clock.arrival(now, sent, reading, message.period));
        self.latest = self.latest.max(Some(at.unwrap_or(sent + self.clock.last_delay())));
        if index >= self.flying {
            (self.flying, self.landed) = (index + 1, self.landed.max(entry.total));
            let held = if message.is_transport_wide { Some(Span::ZERO) } else { receipt.offset };
            news.round_trip = held.map(|offset| (now - sent + offset).max(Span::ZERO));
        }
        if !std::mem::replace(&mut entry.is_told, true) {
            let marked = receipt.ecn == Ecn::Ce && departure.marking.ecn != Ecn::NotEct;
            let fate = at.map_or(Fate::Unknown, |at| Fate::Arrived { at, marked });
            news.findings.push(PacketResult { departure, fate, ecn: Some(receipt.ecn) });
        }
        if let Some((at, passed)) = at.zip(entry.passed) {
            let wait = ((at - passed) * REORDERING_MARGIN).min(MAX_REORDERING);
            if wait >= self.reordering(now) {
                self.reordering = Some((wait, now + REORDERING_KEPT));
            }
        }
    }

    fn reordering(&self, now: Time) -> Span {
        self.reordering.filter(|held| now < held.1).map_or(MIN_REORDERING, |held| held.0)
    }

    /// Where feedback is missing, it may have told of any packet that is still waited for. Only
    /// those that the present feedback is the first to cover are beyond that doubt.
    fn note_gaps(&mut self, covered: &[(usize, Coverage)]) {
        if covered.iter().any(|(_, coverage)| !coverage.skipped.is_empty()) {
            self.doubt(self.place(self.flying));
        }
        for (numbering, Coverage { skipped, fresh, .. }) in covered {
            for (sequences, word) in [(skipped, AckState::InDoubt), (fresh, AckState::Missing)] {
                for index in self.numberings[*numbering].entries(sequences.clone()) {
                    self.entries[(index - self.first) as usize].hear(word);
                }
            }
        }
    }

    fn doubt(&mut self, count: usize) {
        self.entries.range_mut(..count).for_each(|entry| entry.hear(AckState::InDoubt));
    }

    /// Tells of the packets that have been waited for long enough. They stay a while longer, so
    /// that one which comes after all can lengthen the wait.
    fn give_up(&mut self, now: Time, news: &mut FeedbackResults) {
        let Some(latest) = self.latest else { return };
        let (reordering, passed) = (self.reordering(now), self.place(self.flying));
        let mut done = 0;
        for entry in self.entries.range_mut(..passed) {
            let waited = latest - entry.passed.unwrap_or(latest);
            let (wait, fate) = match entry.word {
                AckState::Missing => (reordering, Fate::Lost),
                _ => (MAX_REORDERING, Fate::Unknown),
            };
            if waited >= wait && !std::mem::replace(&mut entry.is_told, true) {
                news.findings.push(PacketResult { departure: entry.departure, fate, ecn: None });
            }
            done += usize::from(waited >= MAX_REORDERING);
        }
        self.forget(done);
    }

    fn forget(&mut self, count: usize) {
        self.entries.drain(..count);
        self.first += count as u64;
        self.numberings.iter_mut().for_each(|numbering| numbering.forget_before(self.first));
    }
}

impl HistoryEntry {
    /// Nothing undoes an arrival.
    fn hear(&mut self, word: AckState) {
        if self.word != AckState::Arrived {
            self.word = word;
        }
    }
}

impl<'a> FeedbackMessage<'a> {
    fn of(packet: &'a Rtcp) -> Option<Self> {
        match packet {
            Rtcp::Twcc(feedback) => Some(Self {
                runs: std::slice::from_ref(&feedback.run),
                is_transport_wide: true,
                origin: feedback.origin(),
                period: Twcc::PERIOD,
            }),
            Rtcp::Ccfb(feedback) => Some(Self {
                runs: &feedback.runs,
                is_transport_wide: false,
                origin: feedback.origin(),
                period: Ccfb::PERIOD,
            }),
            _ => None,
        }
    }
}
