//! Unit tests of each stage of GCC's receive-side estimator.

use proptest::prelude::*;
use rand::RngExt;

use super::inter_arrival::GroupDelta;
use super::*;
use crate::protocol::control::gcc::tests::within;
use crate::protocol::control::tuning::millis;
use crate::protocol::model::{DataSize, Seed, Ssrc, StreamKind};

use BandwidthUsage::{Normal, Overuse, Underuse};

fn at(millis: i64) -> Time {
    Time::default() + Span::millis(millis)
}

fn tuned(values: &[(&str, f64)]) -> Constants {
    Constants::tuned(&values.iter().map(|&(name, value)| (name.into(), value)).collect()).unwrap()
}

/// 1,000 bytes of a video frame that was captured at this time, with no send time.
fn video(captured_ms: i64, marker: bool) -> ArrivedPacket {
    ArrivedPacket {
        ssrc: Ssrc(1),
        kind: StreamKind::Video,
        timestamp: captured_ms as u32 * 90,
        marker,
        sent: None,
        payload: DataSize::bytes(1000),
        wire: DataSize::bytes(1040),
    }
}

fn audio(captured_ms: i64) -> ArrivedPacket {
    let timestamp = captured_ms as u32 * 48;
    ArrivedPacket { ssrc: Ssrc(2), kind: StreamKind::Audio, timestamp, ..video(0, false) }
}

/// d(i) in ms and dL(i), for packets with their arrival times.
fn deltas(packets: &[(i64, ArrivedPacket)]) -> Vec<(f64, f64)> {
    let mut frames = InterArrival::default();
    let found = packets.iter().filter_map(|(ms, packet)| frames.handle_packet(at(*ms), packet));
    found.map(|delta| (delta.delay.as_millis(), delta.bytes)).collect()
}

#[test]
fn a_frame_ends_at_its_marker_or_else_when_the_next_begins() {
    let packets = [
        (50, video(0, true)),
        (90, video(40, false)),
        (97, video(40, true)),
        (98, video(40, false)), // Overtaken by its marker.
        (131, video(80, false)),
        (132, video(0, true)), // Late.
        (170, video(120, false)),
    ];
    assert_eq!(deltas(&packets), [(7.0, 1040.0), (-6.0, -1040.0)]);
}

#[test]
fn send_times_take_the_senders_queue_out_of_the_delay() {
    let sent = |ms, packet| ArrivedPacket { sent: Some(Span::millis(ms)), ..packet };
    let packets = [(50, sent(0, video(0, true))), (392, sent(340, video(40, true)))];
    assert_eq!(deltas(&packets), [(2.0, 0.0)]);
}

#[test]
fn audio_is_followed_only_while_there_is_no_video_and_repair_never() {
    let resent = ArrivedPacket { ssrc: Ssrc(3), kind: StreamKind::Rtx, ..video(0, true) };
    let mut packets = vec![(0, resent), (0, audio(0)), (21, audio(20)), (40, audio(40))];
    packets.extend([(50, video(0, true)), (60, audio(60)), (80, audio(80)), (92, video(40, true))]);
    packets.extend([(3000, audio(3000)), (3023, audio(3020)), (3040, audio(3040))]);
    assert_eq!(deltas(&packets), [(1.0, 0.0), (2.0, 0.0), (3.0, 0.0)]);
}

#[test]
fn a_clock_that_steps_yields_no_difference() {
    let packets = [(0, video(0, true)), (40, video(60_000, true)), (81, video(60_040, true))];
    assert_eq!(deltas(&packets), [(1.0, 0.0)]);
}

#[test]
fn the_filter_tells_capacity_from_queue_growth_and_noise() {
    let (mut filter, mut random) = (ArrivalTimeFilter::new(tuned(&[])), Seed(1).random());
    let mut offsets = 0.0;
    for _ in 0..3000 {
        // 1 Mbit/s, 2 ms more queue with each frame, and noise whose variance is 27.
        let bytes = random.random_range(-2000.0..2000.0);
        let delay = millis(bytes * 0.008 + 2.0 + random.random_range(-9.0..9.0));
        filter.update(GroupDelta { delay, bytes, period: Span::secs(1) / 30.0 });
        offsets += filter.offset();
    }
    within(filter.slope(), 0.0077..0.0083);
    within(offsets / 3000.0, 1.8..2.2);
    within(filter.variance(), 20.0..35.0);
}

#[test]
fn one_step_of_the_filter_matches_values_worked_by_hand() {
    let mut filter = ArrivalTimeFilter::new(tuned(&[("noise_gain", 0.1)]));
    filter.update(GroupDelta { delay: millis(100.0), bytes: 100.0, period: Span::secs(1) / 15.0 });
    // beta = 0.9², and z counts as 3·√20: 0.81·20 + 0.19·180. Then k = [1, 0.1] / 150.5.
    within(filter.variance(), 50.399..50.401);
    within(filter.slope(), 0.6644..0.6645);
    within(filter.offset(), 0.06644..0.06645);
}

/// The signals for offsets that come `gap` ms apart, against a threshold of 1.
fn signals(gap: i64, offsets: &[f64]) -> Vec<Option<BandwidthUsage>> {
    let fixed = [("threshold_ms", 1.0), ("threshold_up", 0.0)];
    let lasting = [("overuse_ms", 50.0), ("overuse_frames", 3.0)];
    let mut detector = OveruseDetector::new(tuned(&[fixed, lasting].concat()));
    (0..).zip(offsets).map(|(frame, offset)| detector.detect(at(frame * gap), *offset)).collect()
}

#[test]
fn overuse_must_last_and_must_not_be_falling() {
    let over = Some(Overuse);
    assert_eq!(signals(100, &[2.0, 3.0, 4.0, 3.0, 3.5]), [None, None, over, None, over]);
    assert_eq!(signals(20, &[2.0, 3.0, 4.0, 5.0]), [None, None, None, over]);
    assert_eq!(signals(100, &[2.0, 3.0, 1.0, 4.0]), [None, None, Some(Normal), None]);
    assert_eq!(signals(100, &[-1.0, -1.1]), [Some(Normal), Some(Underuse)]);
}

#[test]
fn the_threshold_rises_to_a_lasting_offset_ignores_a_spike_and_sinks_back() {
    let mut detector = OveruseDetector::new(tuned(&[("threshold_ms", 0.25)]));
    let mut now = at(0);
    let mut after = |seconds: i64, offset| {
        for _ in 0..seconds * 25 {
            now += Span::millis(40);
            detector.detect(now, offset);
        }
        detector.threshold()
    };
    within(after(5, -0.45), 0.44..0.45);
    within(after(5, 9.0), 0.44..0.45);
    within(after(1, 0.2), 0.26..0.43);
    assert_eq!(after(30, 0.0), 0.25);
}

#[test]
fn the_states_follow_the_drafts_table() {
    use RateControlState::{Decrease, Hold, Increase};
    let row = |signal| [Hold, Increase, Decrease].map(|state| state.after(signal));
    assert_eq!(row(Overuse), [Decrease, Decrease, Decrease]);
    assert_eq!(row(Normal), [Increase, Increase, Hold]);
    assert_eq!(row(Underuse), [Hold, Hold, Hold]);
}

/// The estimate in kbit/s after each step of 100 ms, starting from 1,000.
fn estimates(round_trip_ms: i64, steps: &[(BandwidthUsage, f64)]) -> Vec<f64> {
    let start = [("start_factor", 1.0), ("decrease_factor", 0.8), ("hold_factor", 1.0)];
    let growth = [("eta_gain", 0.41), ("eta_midpoint_ms", 100.0), ("eta_round_trip", 1.0)];
    let near = [("additive_kbps", 50.0), ("near_below", 0.75), ("near_above", 1.2)];
    let constants = tuned(&[start, growth, near].concat());
    let mut control = RateControl::new(constants, at(0), Rate::kbps(1000.0));
    let round_trip = Span::millis(round_trip_ms);
    let step = |(index, &(signal, kbps)): (i64, _)| {
        let (signal, incoming) = (Some(signal), Rate::kbps(kbps));
        control
            .update(at(index * 100), Observation { signal, incoming, round_trip, variance: 0.0 });
        control.estimate().as_kbps().round()
    };
    (1..).zip(steps).map(step).collect()
}

#[test]
fn the_estimate_grows_by_eta_which_never_falls_under_one() {
    // At the midpoint, eta is 1.005 + B/2 = 1.1² a second.
    assert_eq!(estimates(100, &[(Normal, 1000.0); 10])[4], 1100.0);
    assert_eq!(estimates(60_000, &[(Normal, 1000.0); 10]).last(), Some(&1005.0));
}

#[test]
fn the_estimate_stays_near_the_incoming_rate() {
    assert_eq!(estimates(100, &[(Normal, 400.0), (Normal, 0.0)]), [600.0, 10.0]);
    assert_eq!(estimates(60_000, &[(Normal, 3000.0)]), [2001.0]);
}

#[test]
fn overuse_lowers_underuse_holds_and_the_rate_resumes_from_the_highest_in_hold() {
    let steps = [(Overuse, 900.0), (Overuse, 950.0), (Underuse, 880.0), (Underuse, 800.0)];
    let near = [(Normal, 750.0), (Normal, 880.0)];
    let estimates = estimates(100, &[&steps[..], &near].concat());
    assert_eq!(estimates, [720.0, 720.0, 720.0, 720.0, 885.0, 890.0]);
}

fn as_published() -> Constants {
    Constants::tuned(&with_published(&[("published".into(), 1.0)].into(), PUBLISHED)).unwrap()
}

#[test]
fn as_published_the_threshold_is_fixed_and_an_indication_is_normal() {
    let mut detector = OveruseDetector::new(as_published());
    assert_eq!(detector.detect(at(0), 0.5), Some(Normal));
    let last = (1..100).map(|frame| detector.detect(at(frame * 40), 0.5)).reduce(|_, last| last);
    assert_eq!((last, detector.threshold()), (Some(Some(Overuse)), 0.35));
}

#[test]
fn as_published_each_overuse_and_the_end_of_a_hold_set_the_estimate_outright() {
    let mut control = RateControl::new(as_published(), at(0), Rate::kbps(1000.0));
    let steps = [(Overuse, 900.0), (Overuse, 1000.0), (Underuse, 800.0), (Normal, 800.0)];
    let estimates = steps.map(|(signal, kbps)| {
        let (signal, incoming) = (Some(signal), Rate::kbps(kbps));
        let observation = Observation { signal, incoming, round_trip: Span::ZERO, variance: 0.0 };
        control.update(at(0), observation);
        control.estimate().as_kbps().round()
    });
    assert_eq!(estimates, [828.0, 920.0, 920.0, 800.0]);
}

#[test]
fn growth_is_additive_until_both_rates_are_well_past_the_last_overuse() {
    let last_step = |steps: usize, incoming| {
        let normal = vec![(Normal, incoming); steps];
        let estimates = estimates(100, &[&[(Overuse, 1000.0)], &normal[..]].concat());
        estimates[steps] - estimates[steps - 1]
    };
    assert_eq!(last_step(60, 1300.0), 5.0);
    assert_eq!(last_step(90, 1100.0), 5.0);
    within(last_step(90, 1300.0), 23.0..40.0);
}

#[test]
fn the_incoming_rate_is_true_at_any_frame_rate_and_unknown_after_an_outage() {
    for gap in [7, 40, 110, 1000] {
        let mut incoming = IncomingRate::new(Span::millis(250));
        for frame in 0..50 {
            incoming.add(at(frame * gap), DataSize::bytes(100 * gap as u64));
            incoming.end_frame(at(frame * gap));
            let kbps = incoming.rate().map(|rate| rate.as_kbps().round());
            assert_eq!(kbps, (frame * gap >= 250).then_some(800.0));
        }
        incoming.add(at(50 * gap + 4000), DataSize::bytes(100));
        assert_eq!(incoming.rate(), None);
    }
}

#[test]
fn feedback_goes_soon_after_a_change_and_otherwise_by_heartbeat() {
    let mut timer = RembTimer::new(tuned(&[]));
    assert_eq!(timer.due(Rate::kbps(1000.0)), None);
    timer.handle_sent(at(0), Rate::kbps(1000.0));
    for (kbps, due) in [(1000.0, 250), (1010.0, 250), (1050.0, 50), (950.0, 50)] {
        assert_eq!(timer.due(Rate::kbps(kbps)), Some(at(due)));
    }
}

#[test]
fn the_heartbeat_goes_on_with_untimed_packets_and_stops_when_they_do() {
    let mut receiver = estimator(&Tuning::new()).unwrap();
    let mut sent = Vec::new();
    for ms in (0..10_000).step_by(10) {
        if ms < 5000 {
            let packet = ArrivedPacket { kind: StreamKind::Unknown, ..audio(ms) };
            receiver.handle_packet(at(ms), packet);
        }
        sent.extend(receiver.poll_estimate(at(ms)).map(|rate| (ms, rate.as_kbps().round())));
    }
    sent.retain(|(ms, _)| *ms >= 3000);
    assert!(sent.windows(2).all(|pair| pair[1] == (pair[0].0 + 250, 1200.0)), "{sent:?}");
    within(sent.last().unwrap().0 as f64, 4990.0..5250.0);
    assert_eq!(receiver.deadline(), Time::NEVER);
}

proptest! {
    #[test]
    fn no_packets_make_a_number_that_is_not_finite_or_a_deadline_that_stays_due(
        packets in prop::collection::vec(
            (
                prop_oneof![9 => 0..60_i64, 1 => 0..5000_i64],
                prop_oneof![9 => 0..6000_u32, 1 => any::<u32>()],
                prop::option::of(-5000..5000_i64),
                0..65_000_u64,
                any::<bool>(),
            ),
            1..200,
        ),
    ) {
        let mut receiver = estimator(&Tuning::new()).unwrap();
        let (mut now, mut packet) = (at(0), video(0, true));
        for (wait, ticks, offset, bytes, marker) in packets {
            now += Span::millis(wait);
            packet.timestamp = packet.timestamp.wrapping_add(ticks);
            packet.sent = offset.map(|ms| now.since_unix() + Span::millis(ms));
            let payload = DataSize::bytes(bytes);
            receiver.handle_packet(now, ArrivedPacket { payload, wire: payload, marker, ..packet });
            let estimate = receiver.poll_estimate(now).map(Rate::as_kbps);
            prop_assert!(estimate.is_none_or(|kbps| (10.0..f64::MAX).contains(&kbps)));
            prop_assert!(receiver.state().values().all(|value| value.is_finite()));
            prop_assert!(receiver.deadline() > now);
        }
    }
}
