//! The statistics that a sender's circuit breakers share: the RTT, and each stream's loss.

use std::collections::BTreeMap;

use super::stream_stats::StreamStats;
use crate::protocol::model::{
    DataSize, EcnCount, PacketRecord, Rate, ReportBlock, Span, Ssrc, StreamKind, Time,
};

/// The weight of a new sample in Tr (RFC 8083 §3).
const ROUND_TRIP_GAIN: f64 = 0.2;

/// The shortest randomised report interval of RFC 3550, as a fraction of Td. Reports that come
/// sooner are early feedback, and are merged into one interval. Otherwise a peer that sends an RR
/// with each NACK would reach a breaker's report count in under a second.
const MIN_INTERVAL_FRACTION: f64 = 0.4;

/// An RTCP datagram that holds an SR or an RR, whether compound or reduced-size (RFC 8083 §5).
#[derive(Debug, Clone, Copy, Default)]
pub struct ReceivedReport<'a> {
    /// The SSRC of its first SR or RR.
    pub reporter: Ssrc,
    /// All of its blocks. It may have none, and those on other senders' streams are ignored.
    pub blocks: &'a [ReportBlock],
    /// The RTT sample from this report, unsmoothed.
    pub round_trip: Option<Span>,
    /// RFC 6679's ECN counts in the same datagram. RFC 8888's marks are not included.
    pub ecn: &'a [EcnCount],
    /// Whether the congestion controller is at its minimum bitrate.
    pub at_minimum: bool,
}

/// A sender's statistics for each reporting interval, from its RTP packets and the peer's reports.
#[derive(Debug)]
pub struct SessionStats {
    /// Td and Tdr.
    pub report_interval: Span,
    /// Only the sender's own SSRCs enter, so a peer cannot grow it.
    streams: BTreeMap<Ssrc, StreamStats>,
    round_trip: Option<Span>,
    /// The start of the current interval. It is `None` before the first packet.
    interval_start: Option<Time>,
}

impl SessionStats {
    pub fn new(report_interval: Span) -> Self {
        Self { report_interval, streams: BTreeMap::new(), round_trip: None, interval_start: None }
    }

    pub fn record_packet(&mut self, kind: StreamKind, packet: &PacketRecord) {
        self.interval_start.get_or_insert(packet.at);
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
        let length = self.interval_start.map_or(Span::ZERO, |interval_start| now - interval_start);
        let ends_interval = length > self.report_interval * MIN_INTERVAL_FRACTION;
        if ends_interval {
            self.interval_start = Some(now);
            self.streams.values_mut().for_each(|stream| stream.close_interval(length));
        }
        ends_interval
    }

    /// Clears the streams' statistics, which may not hold for the path after a pause.
    pub fn pause(&mut self) {
        self.streams.clear();
        self.interval_start = None;
    }

    /// The smoothed RTT, Tr.
    pub fn round_trip(&self) -> Option<Span> {
        self.round_trip
    }

    /// The streams that sent in the last interval. Idle ones are exempt from every breaker.
    pub fn active_streams(&self) -> impl Iterator<Item = (Ssrc, &StreamStats)> {
        let streams = self.streams.iter().map(|(ssrc, stream)| (*ssrc, stream));
        streams.filter(|(_, stream)| stream.last.sent.packets > 0)
    }

    /// The rate of all streams in the last interval, with a header of this size on each packet.
    pub fn rate(&self, header: DataSize) -> Rate {
        self.active_streams().map(|(_, stream)| stream.last.rate(header)).sum()
    }

    /// The audio's payload rate in the last interval.
    pub fn audio_rate(&self) -> Rate {
        let audio = self.active_streams().filter(|(_, stream)| stream.kind == StreamKind::Audio);
        audio.map(|(_, stream)| stream.last.rate(DataSize::ZERO)).sum()
    }

    /// The fraction of audio and video packets lost over `window`. It is `None` if the last
    /// interval had no report block for them.
    pub fn media_loss(&self, window: Span) -> Option<f64> {
        let mut lost = 0.0;
        let mut sent = 0.0;
        for (_, stream) in self.active_streams() {
            if stream.is_media() && stream.last.has_block() {
                let packets = f64::from(stream.last.sent.packets);
                lost += packets * stream.recent_loss(window);
                sent += packets;
            }
        }
        (sent > 0.0).then(|| lost / sent)
    }
}
