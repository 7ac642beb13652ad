//! The RTCP timeout, the media timeout, and restarting after a trip.

use proptest::prelude::*;

use super::bench::Bench;
use crate::protocol::breaker::{FiveTuple, ReceivedReport, RestartBackoff};
use crate::protocol::model::event::Breaker::{MediaTimeout, RtcpTimeout};
use crate::protocol::model::event::BreakerAction::{Tripped, Warned};
use crate::protocol::model::{BreakerSettings, Rate, ReportBlock, Span, Ssrc, Time};

#[test]
fn fifteen_seconds_without_rtcp_end_the_call() {
    let mut bench = Bench::new();
    bench.run(10.0).return_path_up = false;
    assert_eq!(bench.run(14.98).actions(), []);
    assert_eq!(bench.run(60.0).actions(), [(RtcpTimeout, Tripped)]);
    assert_eq!(bench.first(RtcpTimeout, Warned).0, 17.5);
    let (at, trip) = bench.first(RtcpTimeout, Tripped);
    assert_eq!((*at, trip.lasted), (25.0, Span::secs(15)));
    assert!(!trip.message.contains("turn the breakers off"), "{}", trip.message);
}

#[test]
fn a_peer_that_never_sends_rtcp_is_told_of_the_flag_that_lets_it_be() {
    let mut bench = Bench::new();
    bench.return_path_up = false;
    let (_, trip) = bench.run(20.0).first(RtcpTimeout, Tripped);
    assert!(trip.message.contains("turn the breakers off"), "{}", trip.message);

    let mut bench = Bench::with(&BreakerSettings { enabled: false, ..Default::default() }, 1);
    bench.return_path_up = false;
    assert_eq!(bench.run(60.0).notice_count(), 0);
}

#[test]
fn feedback_without_a_report_holds_off_the_rtcp_timeout_and_counts_for_nothing_else() {
    let mut bench = Bench::new();
    bench.feedback = true;
    bench.report_gap = (1000.0, 1000.0);
    bench.loss = 1.0;
    assert_eq!(bench.run(60.0).notice_count(), 0);
}

#[test]
fn five_reports_with_no_block_end_the_call_and_four_do_not() {
    let after_outage = |seconds| {
        let mut bench = Bench::new();
        bench.feedback = true;
        bench.run(10.0).loss = 1.0;
        bench.run(seconds).loss = 0.0;
        bench.run(30.0);
        bench
    };
    let short = after_outage(9.9);
    assert_eq!((short.actions(), short.first(MediaTimeout, Warned).0), (vec![], 16.0));
    let long = after_outage(10.0);
    assert_eq!(long.actions(), [(MediaTimeout, Tripped)]);
    assert_eq!(long.first(MediaTimeout, Tripped).0, 20.0);
}

#[test]
fn a_sequence_number_that_stands_still_counts_like_a_missing_block() {
    let mut bench = Bench::new();
    bench.audio = false;
    bench.report_gap = (1000.0, 1000.0);
    bench.loss = 1.0;
    let blocks = &[ReportBlock { ssrc: Ssrc(0), highest_sequence: 7, ..Default::default() }];
    for seconds in [4, 6, 8, 10, 12, 14] {
        assert_eq!(bench.run(if seconds == 4 { 4.0 } else { 2.0 }).actions(), []);
        let now = Time::from_unix(Span::secs(seconds));
        bench.breakers.handle_report(now, ReceivedReport { blocks, ..Default::default() });
    }
    assert_eq!(bench.run(0.02).actions(), [(MediaTimeout, Tripped)]);
}

#[test]
fn the_media_timeout_waits_its_time_for_a_fast_reporter_and_its_count_for_a_slow_one() {
    for (gap, trips) in [(0.1, 20.0..22.0), (5.0, 37.0..37.1)] {
        let mut bench = Bench::new();
        bench.report_gap = (gap, gap);
        bench.run(10.0).loss = 1.0;
        let at = bench.run(40.0).first(MediaTimeout, Tripped).0;
        assert!(trips.contains(&at), "{at} with a report every {gap} s");
    }
}

#[test]
fn a_long_round_trip_extends_the_media_timeout() {
    let mut bench = Bench::new();
    bench.round_trip = Span::secs(4);
    bench.run(10.0).loss = 1.0;
    assert_eq!(bench.run(40.0).first(MediaTimeout, Tripped).0, 30.0);
}

#[test]
fn a_media_timeout_that_is_reconsidered_never_gets_shorter() {
    let mut bench = Bench::new();
    bench.round_trip = Span::secs(4);
    bench.run(10.0).loss = 1.0;
    bench.run(2.0);
    // These come too soon to be intervals of their own, and bring Tr down to under Tdr.
    let report = ReceivedReport { round_trip: Some(Span::millis(100)), ..Default::default() };
    (0..10).for_each(|_| bench.breakers.handle_report(Time::from_unix(Span::secs(12)), report));
    assert_eq!(bench.run(40.0).first(MediaTimeout, Tripped).0, 30.0);
}

#[test]
fn one_dead_stream_ends_its_whole_bundle_and_an_idle_one_does_not() {
    let mut bench = Bench::new();
    bench.run(10.0).video = Rate::ZERO;
    assert_eq!(bench.run(60.0).notice_count(), 0);

    let mut bench = Bench::new();
    bench.run(10.0).drops_video = true;
    assert!(bench.run(20.0).first(MediaTimeout, Tripped).1.message.contains("no video"));
}

/// When the media timeout ends a call of two minutes, whose peer reports video every second, and
/// audio in an RR of its own at these seconds. From `audio_dies` on, that RR has no block.
fn trip_with_separate_reports(audio_reporter: u32, at: &[i64], audio_dies: i64) -> Option<f64> {
    let mut bench = Bench::new();
    bench.stop_reports();
    for second in 1..120 {
        let now = Time::from_unix(Span::secs(second));
        let block = |ssrc| ReportBlock {
            ssrc: Ssrc(ssrc),
            highest_sequence: second as u32,
            ..Default::default()
        };
        let video = ReceivedReport { reporter: Ssrc(1), blocks: &[block(0)], ..Default::default() };
        bench.run(1.0).breakers.handle_report(now, video);
        if at.contains(&second) {
            let blocks = &Vec::from_iter((second < audio_dies).then(|| block(1)));
            let audio =
                ReceivedReport { reporter: Ssrc(audio_reporter), blocks, ..Default::default() };
            bench.breakers.handle_report(now, audio);
        }
    }
    let has_tripped = !bench.run(0.02).actions().is_empty();
    has_tripped.then(|| bench.first(MediaTimeout, Tripped).0.round())
}

#[test]
fn a_stream_is_judged_by_the_reports_of_the_ssrc_that_reports_on_it() {
    assert_eq!(trip_with_separate_reports(2, &[15, 22, 60, 110], 999), None);
    let every_5_s = Vec::from_iter((5..120).step_by(5));
    assert_eq!(trip_with_separate_reports(2, &every_5_s, 999), None);
    assert_eq!(trip_with_separate_reports(2, &every_5_s, 20), Some(41.0));
}

#[test]
fn audio_that_one_ssrc_reports_more_slowly_than_video_outlasts_two_lost_reports() {
    assert_eq!(trip_with_separate_reports(1, &[7, 29, 51, 73, 95, 117], 999), None);
    assert_eq!(trip_with_separate_reports(1, &[7], 999), Some(33.0));
}

#[test]
fn a_pause_cancels_both_timeouts_and_the_next_packet_starts_them_afresh() {
    let mut bench = Bench::new();
    bench.run(10.0).loss = 1.0;
    bench.run(8.0).breakers.pause();
    bench.video = Rate::ZERO;
    bench.audio = false;
    bench.return_path_up = false;
    assert_eq!(bench.run(42.0).actions(), []);
    bench.audio = true;
    assert_eq!(bench.run(20.0).first(RtcpTimeout, Tripped).0, 75.02);
}

#[test]
fn a_flow_that_tripped_is_held_for_its_triggering_interval() {
    let mut bench = Bench::new();
    bench.return_path_up = false;
    let trip = &bench.run(20.0).first(RtcpTimeout, Tripped).1;
    let [local, remote, other] = [1, 2, 3].map(|port| ([127, 0, 0, 1], port).into());
    let at = |seconds| Time::from_unix(Span::secs(seconds));
    let mut backoffs = RestartBackoff::default();
    backoffs.record(at(100), FiveTuple { local, remote }, trip);

    assert_eq!(backoffs.remaining_wait(at(104), local, Some(remote)), Span::secs(11));
    assert_eq!(backoffs.remaining_wait(at(104), local, None), Span::secs(11));
    assert_eq!(backoffs.remaining_wait(at(115), local, Some(remote)), Span::ZERO);
    assert_eq!(backoffs.remaining_wait(at(104), local, Some(other)), Span::ZERO);
    assert_eq!(backoffs.remaining_wait(at(104), other, Some(remote)), Span::ZERO);
    assert_eq!(backoffs.remaining_wait(at(0), local, Some(remote)), Span::ZERO);
}

proptest! {
    #[test]
    fn an_outage_of_five_seconds_ends_and_cuts_nothing(
        seed: u64,
        begins in 0.0..12.0,
        (forward, back) in prop::sample::select(&[(true, false), (false, true), (true, true)][..]),
        round_trip in 1..600_i64,
        at_minimum: bool,
    ) {
        let mut bench = Bench::with(&BreakerSettings::default(), seed);
        bench.report_gap = (0.82, 3.0);
        bench.round_trip = Span::millis(round_trip);
        bench.at_minimum = at_minimum;
        bench.run(begins);
        bench.loss = if forward { 1.0 } else { 0.0 };
        bench.return_path_up = !back;
        bench.run(5.0);
        bench.loss = 0.0;
        bench.return_path_up = true;
        prop_assert_eq!(bench.run(25.0).actions(), []);
    }

    #[test]
    fn no_report_panics_a_breaker_or_leaves_its_deadline_due(
        reports in prop::collection::vec(any::<(u8, u8, u32, u16, bool)>(), 0..40),
    ) {
        let mut bench = Bench::new();
        bench.report_gap = (1000.0, 1000.0);
        let mut now = Time::default();
        for (ssrc, fraction_lost, highest_sequence, round_trip, at_minimum) in reports {
            now += Span::secs(1);
            let ssrc = Ssrc(u32::from(ssrc % 3));
            let blocks = &[ReportBlock { ssrc, fraction_lost, highest_sequence, ..Default::default() }];
            let round_trip = Some(Span::secs(round_trip.into()));
            bench.run(1.0).breakers.handle_report(now, ReceivedReport { blocks, round_trip, at_minimum, ..Default::default() });
        }
        let trips = bench.run(1.0).actions().into_iter().filter(|(_, action)| *action == Tripped);
        prop_assert!(trips.count() <= 1);
    }
}
