//! The streams of the one sender that a receiver listens to: one SSRC of each kind.

use std::collections::VecDeque;

use super::reception::{Reception, Verdict};
use crate::model::*;
use crate::wire::{RtpPacket, SenderInfo, report_delay};

/// How long a stream must have been silent before another of its kind takes over.
const TAKEOVER_SILENCE: Span = Span::millis(500);

/// The sender reports kept, one for each SSRC. One may come before its stream's first packet.
const MOST_SENDER_REPORTS: usize = 8;

/// What a packet is to the receiver.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    /// The first of its stream.
    First,
    Fresh,
    /// A duplicate, a stray, or of a stream that we are not listening to.
    Ignored,
    /// Its sender has begun anew, or another has taken over.
    NewRun,
}

#[derive(Default)]
pub struct Sources {
    streams: Vec<(StreamKind, Reception)>,
    /// With their times of arrival.
    sender_reports: VecDeque<(Ssrc, SenderInfo, Time)>,
}

impl Sources {
    pub fn admit(&mut self, now: Time, kind: StreamKind, packet: &RtpPacket) -> Standing {
        let (ssrc, sequence, timestamp) = (packet.ssrc, packet.sequence, packet.timestamp);
        if let Some(index) = self.streams.iter().position(|stream| stream.0 == kind) {
            let stream = &mut self.streams[index].1;
            let verdict = match stream.ssrc == ssrc {
                true => stream.admit(now, sequence, timestamp),
                false if now - stream.last_arrival >= TAKEOVER_SILENCE => Verdict::Restarted,
                false => Verdict::Stray,
            };
            match (verdict, kind) {
                (Verdict::Fresh, _) => return Standing::Fresh,
                (Verdict::Duplicate | Verdict::Stray, _) => return Standing::Ignored,
                (Verdict::Restarted, StreamKind::Video | StreamKind::Audio) => {
                    return Standing::NewRun;
                }
                (Verdict::Restarted, _) => _ = self.streams.remove(index),
            }
        }
        let mut stream = Reception::new(now, ssrc, kind.clock(), sequence, timestamp);
        stream.admit(now, sequence, timestamp);
        self.streams.push((kind, stream));
        Standing::First
    }

    pub fn ssrc(&self, kind: StreamKind) -> Option<Ssrc> {
        self.streams.iter().find(|stream| stream.0 == kind).map(|stream| stream.1.ssrc)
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
        if self.sender_reports.len() == MOST_SENDER_REPORTS {
            self.sender_reports.pop_front();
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
