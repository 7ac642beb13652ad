//! The streams of the one sender that a receiver listens to: one SSRC of each kind.

use std::collections::VecDeque;

use super::receive_statistics::{ReceiveStatistics, SequenceCheck};
use crate::protocol::model::{ReportBlock, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{RtpPacket, SenderInfo, report_delay};

/// How long a stream must have been silent before another of its kind takes over.
const TAKEOVER_SILENCE: Span = Span::millis(500);

/// How long a stream must have been silent to count as stopped, where more speaks for that: another
/// SSRC goes on with its sequence numbers, or its sender's other stream is being replaced.
pub const STOP_SILENCE: Span = Span::millis(150);

/// The sender reports kept, one for each SSRC. One may come before its stream's first packet.
const MAX_SENDER_REPORTS: usize = 8;

/// What a packet is to the receiver.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    /// The first of its stream.
    First,
    Fresh,
    /// A duplicate or a stray.
    Ignored,
    /// Its sender has begun anew, or another has taken over.
    NewRun,
}

/// What speaks for a packet of an SSRC that is not being listened to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SsrcEvidence {
    /// Nothing, and it is one of a crowd.
    None,
    /// No other has been turned away of late.
    Alone,
    /// It follows the last of its SSRC.
    InSequence,
    /// It repairs the video, which only that stream's sender can (RFC 4588 §5.3).
    Repairs,
}

#[derive(Default)]
pub struct SourceTable {
    streams: Vec<(StreamKind, ReceiveStatistics)>,
    /// With their times of arrival.
    sender_reports: VecDeque<(Ssrc, SenderInfo, Time)>,
}

impl SourceTable {
    /// Whether this SSRC is being listened to, as a stream of this kind if one is given.
    pub fn has(&self, ssrc: Ssrc, kind: Option<StreamKind>) -> bool {
        self.streams.iter().any(|it| it.1.ssrc == ssrc && kind.is_none_or(|kind| kind == it.0))
    }

    /// Whether another SSRC may become the stream of this kind. A lone packet is believed only
    /// where it can break off nothing that is playing.
    pub fn yields_to(&self, now: Time, kind: StreamKind, claim: SsrcEvidence) -> bool {
        let is_silent =
            |it: &(StreamKind, ReceiveStatistics)| now - it.1.last_arrival >= TAKEOVER_SILENCE;
        let holder = self.streams.iter().find(|stream| stream.0 == kind);
        match claim {
            SsrcEvidence::None => false,
            SsrcEvidence::Alone => holder.is_none() || self.streams.iter().all(is_silent),
            SsrcEvidence::InSequence => holder.is_none_or(is_silent),
            SsrcEvidence::Repairs => true,
        }
    }

    /// Takes a packet of a stream that it [has](Self::has), or [yields to](Self::yields_to).
    pub fn admit(&mut self, now: Time, kind: StreamKind, packet: &RtpPacket) -> Admission {
        let (ssrc, sequence, timestamp) = (packet.ssrc, packet.sequence, packet.timestamp);
        if let Some(index) = self.streams.iter().position(|stream| stream.0 == kind) {
            let stream = &mut self.streams[index].1;
            let verdict = match stream.ssrc == ssrc {
                true => stream.admit(now, sequence, timestamp),
                false => SequenceCheck::Restarted,
            };
            match (verdict, kind) {
                (SequenceCheck::Fresh, _) => return Admission::Fresh,
                (SequenceCheck::Duplicate | SequenceCheck::Stray, _) => return Admission::Ignored,
                (SequenceCheck::Restarted, StreamKind::Video | StreamKind::Audio) => {
                    return Admission::NewRun;
                }
                (SequenceCheck::Restarted, _) => _ = self.streams.remove(index),
            }
        }
        let mut stream = ReceiveStatistics::new(now, ssrc, kind.clock(), sequence, timestamp);
        stream.admit(now, sequence, timestamp);
        self.streams.push((kind, stream));
        Admission::First
    }

    /// Takes a packet of an unknown payload type. Returns the kind of the stream whose sequence
    /// numbers it shares, if it is new there.
    pub fn admit_other(&mut self, now: Time, packet: &RtpPacket) -> Option<StreamKind> {
        let (kind, stream) = self.streams.iter_mut().find(|it| it.1.ssrc == packet.ssrc)?;
        stream.admit_other(now, packet.sequence).then_some(*kind)
    }

    fn stream(&self, kind: StreamKind) -> Option<&ReceiveStatistics> {
        self.streams.iter().find(|stream| stream.0 == kind).map(|stream| &stream.1)
    }

    /// Whether there is a stream of this kind that has not [stopped](STOP_SILENCE).
    pub fn is_flowing(&self, now: Time, kind: StreamKind) -> bool {
        self.stream(kind).is_some_and(|stream| now - stream.last_arrival < STOP_SILENCE)
    }

    /// Whether a packet with this sequence number would go on with the stream of this kind.
    pub fn is_continued_by(&self, kind: StreamKind, sequence: u16) -> bool {
        self.stream(kind).is_some_and(|stream| stream.is_continued_by(sequence))
    }

    pub fn remove(&mut self, kind: StreamKind) {
        self.streams.retain(|stream| stream.0 != kind);
    }

    pub fn ssrc(&self, kind: StreamKind) -> Option<Ssrc> {
        self.stream(kind).map(|stream| stream.ssrc)
    }

    pub fn ssrcs(&self) -> Vec<Ssrc> {
        self.streams.iter().map(|stream| stream.1.ssrc).collect()
    }

    /// The SSRC that stands for the whole flow.
    pub fn leader(&self) -> Option<Ssrc> {
        self.ssrc(StreamKind::Video).or(self.ssrc(StreamKind::Audio))
    }

    pub fn note_sender_report(&mut self, now: Time, ssrc: Ssrc, info: SenderInfo) {
        self.sender_reports.retain(|report| report.0 != ssrc);
        if self.sender_reports.len() == MAX_SENDER_REPORTS {
            let unheard = self.sender_reports.iter().position(|it| !self.has(it.0, None));
            self.sender_reports.remove(unheard.unwrap_or(0));
        }
        self.sender_reports.push_back((ssrc, info, now));
    }

    pub fn sender_report(&self, kind: StreamKind) -> Option<SenderInfo> {
        let ssrc = self.ssrc(kind)?;
        self.sender_reports.iter().find(|report| report.0 == ssrc).map(|report| report.1)
    }

    /// A block for each stream that has been heard since its last, of the kinds that `carried` accepts.
    pub fn report_blocks(
        &mut self,
        now: Time,
        carried: impl Fn(StreamKind) -> bool,
    ) -> Vec<ReportBlock> {
        let streams = self.streams.iter_mut().filter(|stream| carried(stream.0));
        let blocks = streams.filter_map(|stream| stream.1.report(now)).map(|mut block| {
            if let Some((_, info, arrival)) =
                self.sender_reports.iter().find(|report| report.0 == block.ssrc)
            {
                block.last_sender_report = info.ntp.middle();
                block.delay_since_sender_report = report_delay(now - *arrival);
            }
            block
        });
        blocks.collect()
    }

    /// The SSRC that stands for the whole flow, once a second packet has shown that it is no stray
    /// (RFC 3550 §6.2.1).
    pub fn proven_leader(&self) -> Option<Ssrc> {
        let is_proven =
            |ssrc| self.streams.iter().any(|it| it.1.ssrc == ssrc && it.1.counts().1 > 1);
        self.leader().filter(|&leader| is_proven(leader))
    }

    /// The packets of video and audio that were expected so far, and those that came.
    pub fn media_counts(&self) -> (i64, i64) {
        let media = self
            .streams
            .iter()
            .filter(|stream| matches!(stream.0, StreamKind::Video | StreamKind::Audio));
        media
            .map(|stream| stream.1.counts())
            .fold((0, 0), |sum, more| (sum.0 + more.0, sum.1 + more.1))
    }
}
