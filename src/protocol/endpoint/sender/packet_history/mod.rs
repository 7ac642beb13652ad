//! The history of sent packets, with loss detection from transport-wide or RFC 8888 feedback.
//!
//! An arrival is reported at once. A packet that later ones have overtaken waits for a reordering
//! window. It then counts as lost, or as unknown if feedback went missing meanwhile.

mod remote_clock;
mod sequence_index;

use std::collections::VecDeque;

use self::remote_clock::RemoteClockUnwrapper;
use self::sequence_index::{Coverage, SequenceIndex};
use crate::protocol::control::{Fate, SentPacket};
use crate::protocol::model::{DataSize, Ecn, PacketRecord, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{Ccfb, PacketRun, PacketStatus, Rtcp, Twcc};

/// The packets held at most: half the sequence numbers, and 1.4 s at 200 Mbit/s. One that is
/// pushed out with no feedback is never reported.
const MAX_PACKETS: usize = 1 << 15;

/// How long an overtaken packet is waited for: more than RFC 8867's jitter of 30 ms.
const MIN_REORDERING_WINDOW: Span = Span::millis(40);

/// The wait grows up to this on a path that holds packets back for longer. Missing feedback is
/// always given this long, which is more than two of its longest intervals.
const MAX_REORDERING_WINDOW: Span = Span::millis(250);

/// The window as a multiple of the longest reordering seen, as the next packet may be later still.
const REORDERING_MARGIN: f64 = 1.5;

/// How long one reordered packet keeps the window wide.
const REORDERING_MEMORY: Span = Span::secs(20);

/// The ECN field that a packet is sent with.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct EcnMarking {
    pub ecn: Ecn,
    /// Its loss may be for its ECN field, and so says nothing of congestion.
    pub is_probe: bool,
}

/// What the sender knows of a packet that it sent.
#[derive(Debug, Clone, Copy)]
pub struct SentPacketInfo {
    pub packet: SentPacket,
    pub kind: StreamKind,
    pub record: PacketRecord,
    pub transport_sequence: Option<u16>,
    pub marking: EcnMarking,
}

/// A sent packet, and whether and when it arrived.
#[derive(Debug, Clone, Copy)]
pub struct PacketResult {
    pub sent: SentPacketInfo,
    pub fate: Fate,
    /// The ECN field that it arrived with.
    pub ecn: Option<Ecn>,
}

/// The packets whose fate one feedback packet has settled.
#[derive(Debug, Default)]
pub struct FeedbackResults {
    /// In the order of sending.
    pub packets: Vec<PacketResult>,
    pub round_trip: Option<Span>,
}

/// What feedback has said of a packet so far.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum AckState {
    /// Nothing, or that it has not arrived. RFC 8888 cannot name the last packets of a stream
    /// until another comes, so the two mean the same once other streams' packets have overtaken it.
    Missing,
    /// Feedback that may have covered it was lost.
    InDoubt,
    Arrived,
}

/// A packet in the history.
struct HistoryEntry {
    sent: SentPacketInfo,
    /// The bytes sent so far, this packet included.
    sent_bytes: DataSize,
    ack_state: AckState,
    /// The receiver's time when feedback first reported a later packet.
    overtaken: Option<Time>,
    is_reported: bool,
}

/// The parts that the two feedback formats have in common.
struct FeedbackMessage<'a> {
    runs: &'a [PacketRun],
    is_transport_wide: bool,
    origin: Span,
    period: Span,
}

/// The packets that await feedback. Sizes include all headers. An entry's index counts from the
/// first packet ever sent.
pub struct SentPacketHistory {
    entries: VecDeque<HistoryEntry>,
    /// The index of the oldest entry held.
    first: u64,
    /// The index after the newest packet that arrived.
    first_unacked: u64,
    indexes: Vec<SequenceIndex>,
    sent_bytes: DataSize,
    /// The `sent_bytes` of the newest packet that arrived.
    acked_bytes: DataSize,
    clock: RemoteClockUnwrapper,
    latest_arrival: Option<Time>,
    /// A window above the minimum, and when it expires.
    reordering_window: Option<(Span, Time)>,
}

impl SentPacketHistory {
    pub fn new() -> Self {
        Self {
            entries: VecDeque::new(),
            first: 0,
            first_unacked: 0,
            indexes: Vec::new(),
            sent_bytes: DataSize::ZERO,
            acked_bytes: DataSize::ZERO,
            clock: RemoteClockUnwrapper::new(),
            latest_arrival: None,
            reordering_window: None,
        }
    }

    /// The bytes sent after the newest packet known to have arrived. Only feedback lowers it, so a
    /// sender whose last packets were all lost must send another to learn of that.
    pub fn in_flight(&self) -> DataSize {
        self.sent_bytes - self.acked_bytes
    }

    pub fn add(&mut self, sent: SentPacketInfo) {
        if self.entries.len() == MAX_PACKETS {
            self.remove_oldest(1);
        }
        let (ssrc, sequence) = match sent.transport_sequence {
            Some(sequence) => (None, sequence),
            None => (Some(sent.record.ssrc), sent.record.sequence),
        };
        let index = self.find_index(ssrc).unwrap_or_else(|| {
            self.indexes.push(SequenceIndex::new(ssrc, sequence));
            self.indexes.len() - 1
        });
        self.indexes[index].add(sequence, self.first + self.entries.len() as u64);
        self.sent_bytes += sent.packet.wire;
        self.entries.push_back(HistoryEntry {
            sent,
            sent_bytes: self.sent_bytes,
            ack_state: AckState::Missing,
            overtaken: None,
            is_reported: false,
        });
    }

    /// Takes an RTCP packet that came `now`. Returns none unless it settles some packet's fate.
    pub fn handle_feedback(&mut self, now: Time, packet: &Rtcp) -> Option<FeedbackResults> {
        let message = FeedbackMessage::of(packet)?;
        let mut results = FeedbackResults::default();
        let mut covered = Vec::new();
        let first_unacked = self.first_unacked;
        for run in message.runs {
            let ssrc = (!message.is_transport_wide).then_some(run.ssrc);
            let Some(space) = self.find_index(ssrc) else { continue };
            let coverage = self.indexes[space].cover(run);
            for status in &run.received {
                let sequence = coverage.begin + i64::from(status.index);
                let index = self.indexes[space].entries(sequence..sequence + 1).next();
                if let Some(index) = index {
                    self.note_arrival(now, index, status, &message, &mut results);
                }
            }
            covered.push((space, coverage));
        }
        let overtaken = self.position(first_unacked)..self.position(self.first_unacked);
        for entry in self.entries.range_mut(overtaken) {
            entry.overtaken = self.latest_arrival;
        }
        self.note_gaps(&covered);
        self.declare_losses(now, &mut results);
        results.packets.sort_by_key(|result| result.sent.packet.number);
        (!results.packets.is_empty()).then_some(results)
    }

    fn find_index(&self, ssrc: Option<Ssrc>) -> Option<usize> {
        self.indexes.iter().position(|space| space.ssrc == ssrc)
    }

    fn position(&self, index: u64) -> usize {
        index.saturating_sub(self.first) as usize
    }

    fn note_arrival(
        &mut self,
        now: Time,
        index: u64,
        status: &PacketStatus,
        message: &FeedbackMessage,
        results: &mut FeedbackResults,
    ) {
        let position = self.position(index);
        let entry = &mut self.entries[position];
        if entry.ack_state == AckState::Arrived {
            return;
        }
        entry.ack_state = AckState::Arrived;
        let sent = entry.sent;
        let sent_at = sent.record.at;
        let at = status.offset.map(|offset| {
            self.clock.arrival_time(now, sent_at, message.origin + offset, message.period)
        });
        let arrival = at.unwrap_or(sent_at + self.clock.last_delay());
        self.latest_arrival = self.latest_arrival.max(Some(arrival));
        if index >= self.first_unacked {
            self.first_unacked = index + 1;
            self.acked_bytes = self.acked_bytes.max(entry.sent_bytes);
            // RFC 8888's offset is negative: the time for which the receiver held the report.
            let held = if message.is_transport_wide { Some(Span::ZERO) } else { status.offset };
            results.round_trip = held.map(|offset| (now - sent_at + offset).max(Span::ZERO));
        }
        if !entry.is_reported {
            entry.is_reported = true;
            let marked = status.ecn == Ecn::Ce && sent.marking.ecn != Ecn::NotEct;
            let fate = at.map_or(Fate::Unknown, |at| Fate::Arrived { at, marked });
            results.packets.push(PacketResult { sent, fate, ecn: Some(status.ecn) });
        }
        if let Some((at, overtaken)) = at.zip(entry.overtaken) {
            let wait = ((at - overtaken) * REORDERING_MARGIN).min(MAX_REORDERING_WINDOW);
            if wait >= self.reordering_window(now) {
                self.reordering_window = Some((wait, now + REORDERING_MEMORY));
            }
        }
    }

    fn reordering_window(&self, now: Time) -> Span {
        match self.reordering_window {
            Some((window, expiry)) if now < expiry => window,
            _ => MIN_REORDERING_WINDOW,
        }
    }

    /// Feedback that was lost may have covered any packet that is still waited for, so those are in
    /// doubt. The packets that the present feedback is the first to cover are not.
    fn note_gaps(&mut self, covered: &[(usize, Coverage)]) {
        if covered.iter().any(|(_, coverage)| !coverage.skipped.is_empty()) {
            self.mark_in_doubt(self.position(self.first_unacked));
        }
        for (space, Coverage { skipped, fresh, .. }) in covered {
            for (sequences, ack_state) in [(skipped, AckState::InDoubt), (fresh, AckState::Missing)]
            {
                for index in self.indexes[*space].entries(sequences.clone()) {
                    self.entries[(index - self.first) as usize].set_ack_state(ack_state);
                }
            }
        }
    }

    fn mark_in_doubt(&mut self, count: usize) {
        self.entries.range_mut(..count).for_each(|entry| entry.set_ack_state(AckState::InDoubt));
    }

    /// Reports the packets that have been waited for long enough. They stay in the history a while
    /// longer, so that one which arrives after all can widen the reordering window.
    fn declare_losses(&mut self, now: Time, results: &mut FeedbackResults) {
        let Some(latest_arrival) = self.latest_arrival else { return };
        let reordering_window = self.reordering_window(now);
        let overtaken = self.position(self.first_unacked);
        let mut done = 0;
        for entry in self.entries.range_mut(..overtaken) {
            let waited = latest_arrival - entry.overtaken.unwrap_or(latest_arrival);
            let (wait, fate) = match entry.ack_state {
                AckState::Missing => (reordering_window, Fate::Lost),
                _ => (MAX_REORDERING_WINDOW, Fate::Unknown),
            };
            if waited >= wait && !entry.is_reported {
                entry.is_reported = true;
                results.packets.push(PacketResult { sent: entry.sent, fate, ecn: None });
            }
            if waited >= MAX_REORDERING_WINDOW {
                done += 1;
            }
        }
        self.remove_oldest(done);
    }

    fn remove_oldest(&mut self, count: usize) {
        self.entries.drain(..count);
        self.first += count as u64;
        self.indexes.iter_mut().for_each(|space| space.forget_before(self.first));
    }
}

impl HistoryEntry {
    /// Nothing undoes an arrival.
    fn set_ack_state(&mut self, ack_state: AckState) {
        if self.ack_state != AckState::Arrived {
            self.ack_state = ack_state;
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
