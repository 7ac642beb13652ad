//! The figures that a sender's breakers share: each stream's account, and the round trip.

use std::collections::BTreeMap;

use super::sender::ReceivedReport;
use super::stream_stats::StreamStats;
use crate::protocol::model::{DataSize, PacketRecord, Rate, Span, Ssrc, StreamKind, Time};

/// The weight of a new sample in Tr (RFC 8083 §3).
const ROUND_TRIP_GAIN: f64 = 0.2;

/// RFC 3550's randomised interval is never shorter than this share of Td. Reports that come sooner
/// are early feedback, and add up to one interval: a peer that puts an RR before each NACK would
/// otherwise run through a breaker's count in a fraction of a second.
const MIN_INTERVAL: f64 = 0.4;

#[derive(Debug)]
pub struct SessionStats {
    /// Td and Tdr.
    pub report_interval: Span,
    /// Only the sender's own SSRCs enter, so a peer cannot grow it.
    streams: BTreeMap<Ssrc, StreamStats>,
    round_trip: Option<Span>,
    /// The start of the open interval. There is none before the first packet.
    opened: Option<Time>,
}

impl SessionStats {
    pub fn new(report_interval: Span) -> Self {
        Self { report_interval, streams: BTreeMap::new(), round_trip: None, opened: None }
    }

    pub fn record_packet(&mut self, kind: StreamKind, packet: &PacketRecord) {
        self.opened.get_or_insert(packet.at);
        let stream = self.streams.entry(packet.ssrc);
        stream.or_insert_with(|| StreamStats::new(kind, packet.at)).record_packet(packet);
    }

    /// Returns whether the report ended an interval.
    pub fn record_report(&mut self, now: Time, report: &ReceivedReport) -> bool {
        if let Some(sample) = report.round_trip {
            let old = self.round_trip.unwrap_or(sample);
            self.round_trip = Some(old + (sample - old) * ROUND_TRIP_GAIN);
        }
        for (ssrc, stream) in &mut self.streams {
            let block = report.blocks.iter().find(|block| block.ssrc == *ssrc);
            stream.record_report(now, report.reporter, block);
            if let Some(count) = report.ecn.iter().find(|count| count.ssrc == *ssrc) {
                stream.record_marks(count.marked);
            }
        }
        let length = self.opened.map_or(Span::ZERO, |opened| now - opened);
        let ends_interval = length > self.report_interval * MIN_INTERVAL;
        if ends_interval {
            self.opened = Some(now);
            self.streams.values_mut().for_each(|stream| stream.close_interval(length));
        }
        ends_interval
    }

    /// Forgets the streams: what they met before a pause says nothing of the path after it.
    pub fn pause(&mut self) {
        self.streams.clear();
        self.opened = None;
    }

    /// Tr, once there has been a sample.
    pub fn round_trip(&self) -> Option<Span> {
        self.round_trip
    }

    /// The streams that sent in the last interval. Idle ones are exempt from every breaker.
    pub fn active(&self) -> impl Iterator<Item = (Ssrc, &StreamStats)> {
        let streams = self.streams.iter().map(|(ssrc, stream)| (*ssrc, stream));
        streams.filter(|(_, stream)| stream.last.sent.packets > 0)
    }

    /// The rate of all streams in the last interval, with a header of this size on each packet.
    pub fn rate(&self, header: DataSize) -> Rate {
        self.active().map(|(_, stream)| stream.last.rate(header)).sum()
    }

    /// The audio's payload rate in the last interval.
    pub fn audio_rate(&self) -> Rate {
        let audio = self.active().filter(|(_, stream)| stream.kind == StreamKind::Audio);
        audio.map(|(_, stream)| stream.last.rate(DataSize::ZERO)).sum()
    }

    /// The share of audio and video packets lost over `window`, if the last report told of any.
    pub fn media_loss(&self, window: Span) -> Option<f64> {
        let (mut lost, mut sent) = (0.0, 0.0);
        for (_, stream) in self.active() {
            if stream.is_media() && stream.last.has_block() {
                let packets = f64::from(stream.last.sent.packets);
                lost += packets * stream.recent_loss(window);
                sent += packets;
            }
        }
        (sent > 0.0).then(|| lost / sent)
    }
}
