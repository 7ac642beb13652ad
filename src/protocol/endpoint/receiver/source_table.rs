//! The source table (RFC 3550 §6.2.1): the SSRCs of the remote sender, one for each kind of stream.

use std::collections::VecDeque;

use super::receive_statistics::{ReceiveStatistics, SequenceCheck};
use crate::protocol::model::{ReportBlock, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{RtpPacket, SenderInfo, to_dlsr};

/// How long a stream must be idle before another SSRC of its kind can take over.
const TAKEOVER_TIMEOUT: Span = Span::millis(500);

/// How long a stream must be idle to count as stopped, given further evidence: another SSRC
/// continues its sequence numbers, or the sender's other stream is being replaced.
pub const STOP_TIMEOUT: Span = Span::millis(150);

/// The limit on stored sender reports, one for each SSRC. One may precede its stream's first packet.
const MAX_SENDER_REPORTS: usize = 8;

/// The source table's verdict on a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    /// The first packet of a stream.
    First,
    New,
    /// A duplicate, or out of its stream's range.
    Ignored,
    /// The sender has restarted, or another has taken over.
    Restarted,
}

/// The evidence that an SSRC outside the source table is genuine, from weakest to strongest.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SsrcEvidence {
    /// There is none, and packets of unknown SSRCs were rejected recently.
    None,
    /// No packet of an unknown SSRC was rejected recently.
    Uncontested,
    /// The packet follows the previous one of its SSRC.
    InSequence,
    /// The packet repairs the video, which only the video's sender can do (RFC 4588 §5.3).
    RepairsVideo,
}

/// The last sender report of an SSRC.
struct LastSenderReport {
    ssrc: Ssrc,
    info: SenderInfo,
    arrival: Time,
}

/// The streams being received, with their statistics and their last sender reports.
#[derive(Default)]
pub struct SourceTable {
    streams: Vec<(StreamKind, ReceiveStatistics)>,
    sender_reports: VecDeque<LastSenderReport>,
}

impl SourceTable {
    fn stream(&self, kind: StreamKind) -> Option<&ReceiveStatistics> {
        self.streams.iter().find(|(its_kind, _)| *its_kind == kind).map(|(_, stream)| stream)
    }

    /// Whether the table has this SSRC, as a stream of this kind if one is given.
    pub fn contains(&self, ssrc: Ssrc, kind: Option<StreamKind>) -> bool {
        match kind {
            Some(kind) => self.ssrc(kind) == Some(ssrc),
            None => self.streams.iter().any(|(_, stream)| stream.ssrc == ssrc),
        }
    }

    /// Whether a new SSRC may become the stream of this kind. A single packet is accepted only if it
    /// cannot interrupt media that is playing.
    pub fn accepts_new_ssrc(&self, now: Time, kind: StreamKind, evidence: SsrcEvidence) -> bool {
        let is_idle = |stream: &ReceiveStatistics| now - stream.last_arrival >= TAKEOVER_TIMEOUT;
        let current = self.stream(kind);
        match evidence {
            SsrcEvidence::None => false,
            SsrcEvidence::Uncontested => {
                current.is_none() || self.streams.iter().all(|(_, stream)| is_idle(stream))
            }
            SsrcEvidence::InSequence => current.is_none_or(is_idle),
            SsrcEvidence::RepairsVideo => true,
        }
    }

    /// Counts a packet of an SSRC that the table [contains](Self::contains) or
    /// [accepts](Self::accepts_new_ssrc).
    pub fn admit(&mut self, now: Time, kind: StreamKind, packet: &RtpPacket) -> Admission {
        let &RtpPacket { ssrc, sequence, timestamp, .. } = packet;
        if let Some((_, stream)) = self.streams.iter_mut().find(|(its_kind, _)| *its_kind == kind) {
            let check = if stream.ssrc == ssrc {
                stream.admit(now, sequence, timestamp)
            } else {
                SequenceCheck::Restarted
            };
            match check {
                SequenceCheck::New => return Admission::New,
                SequenceCheck::Duplicate | SequenceCheck::OutOfRange => return Admission::Ignored,
                SequenceCheck::Restarted if is_media(kind) => return Admission::Restarted,
                SequenceCheck::Restarted => self.remove(kind),
            }
        }
        let mut stream = ReceiveStatistics::new(now, ssrc, kind.clock(), sequence, timestamp);
        stream.admit(now, sequence, timestamp);
        self.streams.push((kind, stream));
        Admission::First
    }

    /// Counts a packet of an unknown payload type. If it is new, returns the kind of the stream whose
    /// sequence numbers it shares.
    pub fn admit_unknown_type(&mut self, now: Time, packet: &RtpPacket) -> Option<StreamKind> {
        let (kind, stream) =
            self.streams.iter_mut().find(|(_, stream)| stream.ssrc == packet.ssrc)?;
        stream.admit_unknown_type(now, packet.sequence).then_some(*kind)
    }

    /// Whether there is a stream of this kind that has not [stopped](STOP_TIMEOUT).
    pub fn is_active(&self, now: Time, kind: StreamKind) -> bool {
        self.stream(kind).is_some_and(|stream| now - stream.last_arrival < STOP_TIMEOUT)
    }

    /// Whether this sequence number would continue the stream of this kind.
    pub fn is_continued_by(&self, kind: StreamKind, sequence: u16) -> bool {
        self.stream(kind).is_some_and(|stream| stream.is_continued_by(sequence))
    }

    pub fn remove(&mut self, kind: StreamKind) {
        self.streams.retain(|(its_kind, _)| *its_kind != kind);
    }

    pub fn ssrc(&self, kind: StreamKind) -> Option<Ssrc> {
        self.stream(kind).map(|stream| stream.ssrc)
    }

    pub fn ssrcs(&self) -> Vec<Ssrc> {
        self.streams.iter().map(|(_, stream)| stream.ssrc).collect()
    }

    /// The SSRC that identifies the flow: the video's, or else the audio's.
    pub fn primary_ssrc(&self) -> Option<Ssrc> {
        self.ssrc(StreamKind::Video).or(self.ssrc(StreamKind::Audio))
    }

    /// The same, once a second packet has validated it (RFC 3550 §6.2.1).
    pub fn validated_primary_ssrc(&self) -> Option<Ssrc> {
        let ssrc = self.primary_ssrc()?;
        let mut streams = self.streams.iter().map(|(_, stream)| stream);
        streams.any(|stream| stream.ssrc == ssrc && stream.packets_received() > 1).then_some(ssrc)
    }

    /// The audio and video streams, without RTX and FEC.
    pub fn media_streams(&self) -> impl Iterator<Item = &ReceiveStatistics> {
        self.streams.iter().filter(|(kind, _)| is_media(*kind)).map(|(_, stream)| stream)
    }

    pub fn on_sender_report(&mut self, now: Time, ssrc: Ssrc, info: SenderInfo) {
        self.sender_reports.retain(|report| report.ssrc != ssrc);
        if self.sender_reports.len() == MAX_SENDER_REPORTS {
            let unused =
                self.sender_reports.iter().position(|report| !self.contains(report.ssrc, None));
            self.sender_reports.remove(unused.unwrap_or(0));
        }
        self.sender_reports.push_back(LastSenderReport { ssrc, info, arrival: now });
    }

    pub fn sender_report(&self, kind: StreamKind) -> Option<SenderInfo> {
        self.last_sender_report(self.ssrc(kind)?).map(|report| report.info)
    }

    fn last_sender_report(&self, ssrc: Ssrc) -> Option<&LastSenderReport> {
        self.sender_reports.iter().find(|report| report.ssrc == ssrc)
    }

    /// When a packet that left at the capture of this video frame would have arrived.
    pub fn earliest_arrival(&self, ssrc: Ssrc, timestamp: u32) -> Option<Time> {
        let report = self.last_sender_report(ssrc)?;
        let ticks = timestamp.wrapping_sub(report.info.timestamp).cast_signed();
        Some(report.arrival + StreamKind::Video.clock().span(ticks.into()))
    }

    /// A report block for each stream of an included kind that has had packets since its last block.
    pub fn report_blocks(
        &mut self,
        now: Time,
        includes: impl Fn(StreamKind) -> bool,
    ) -> Vec<ReportBlock> {
        let mut blocks = Vec::new();
        for (_, stream) in self.streams.iter_mut().filter(|(kind, _)| includes(*kind)) {
            let Some(mut block) = stream.report(now) else { continue };
            if let Some(report) = self.sender_reports.iter().find(|sr| sr.ssrc == block.ssrc) {
                block.last_sender_report = report.info.ntp.middle();
                block.delay_since_sender_report = to_dlsr(now - report.arrival);
            }
            blocks.push(block);
        }
        blocks
    }
}

/// Whether the stream is audio or video, and not RTX or FEC.
pub fn is_media(kind: StreamKind) -> bool {
    matches!(kind, StreamKind::Video | StreamKind::Audio)
}
