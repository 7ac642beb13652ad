//! The variables of RFC 8083 §3, and the mean loss of §4.3, against values worked by hand.

use crate::protocol::breaker::ReceivedReport;
use crate::protocol::breaker::drop_tables::HEADERS;
use crate::protocol::breaker::session_stats::SessionStats;
use crate::protocol::breaker::stream_stats::{StreamStats, mean_loss};
use crate::protocol::model::{DataSize, PacketRecord, ReportBlock, Span, Ssrc, StreamKind, Time};

fn at(millis: i64) -> Time {
    Time::from_unix(Span::millis(millis))
}

/// A frame of one packet.
fn packet(millis: i64, bytes: u64) -> PacketRecord {
    PacketRecord {
        at: at(millis),
        payload_type: 96,
        ssrc: Ssrc(1),
        sequence: 0,
        timestamp: millis as u32,
        marker: true,
        payload: DataSize::bytes(bytes),
    }
}

#[test]
fn the_round_trip_takes_a_fifth_of_each_new_sample() {
    let mut stats = SessionStats::new(Span::secs(2));
    for (sample, smoothed) in [(100, 100), (600, 200), (100, 180)] {
        let report =
            ReceivedReport { round_trip: Some(Span::millis(sample)), ..Default::default() };
        stats.record_report(at(0), &report);
        assert_eq!(stats.round_trip(), Some(Span::millis(smoothed)));
    }
}

#[test]
fn the_packet_size_is_of_four_frames_and_the_framing_interval_of_ten_seconds() {
    let mut stream = StreamStats::new(StreamKind::Video, at(0));
    for (millis, bytes) in [(0, 1200), (700, 100), (800, 200), (900, 300), (1000, 400)] {
        stream.record_packet(&packet(millis, bytes));
    }
    assert_eq!(stream.packet_size(DataSize::bytes(12)), DataSize::bytes(262));
    (11..=107).for_each(|tenths| stream.record_packet(&packet(tenths * 100, 100)));
    assert_eq!(stream.frame_interval(), Span::millis(700));
    stream.record_packet(&packet(10_800, 100));
    assert_eq!(stream.frame_interval(), Span::millis(100));
}

#[test]
fn each_reports_loss_weighs_by_the_time_that_it_covers() {
    let mut stream = StreamStats::new(StreamKind::Video, at(0));
    for (millis, length, fraction_lost) in [(1000, 1, 128), (4000, 3, 0)] {
        let block = ReportBlock { fraction_lost, ..Default::default() };
        stream.record_report(at(millis), Default::default(), Some(&block));
        stream.close_interval(Span::secs(length));
    }
    assert_eq!(mean_loss(stream.reported()), 0.125);
}

#[test]
fn the_rate_on_the_wire_counts_fec_and_40_bytes_a_packet() {
    let mut stats = SessionStats::new(Span::secs(2));
    stats.record_packet(StreamKind::Video, &packet(0, 960));
    stats.record_packet(StreamKind::Fec, &PacketRecord { ssrc: Ssrc(2), ..packet(0, 460) });
    stats.record_report(at(1000), &ReceivedReport::default());
    assert_eq!(stats.rate(HEADERS).as_kbps(), 12.0);
}
