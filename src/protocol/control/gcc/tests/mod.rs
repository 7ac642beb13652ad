//! `gcc` in whole calls, with video alone. On the default link of 1 Mbit/s, the payload rate can reach
//! about 955 kbit/s. Rates are the controller's budget, in kbit/s.

#[cfg(feature = "lab")]
mod cases;

use std::ops::Range;

use crate::protocol::control::Bounds;
use crate::protocol::endpoint::bench::{Call, CallSetup, CallStats};
use crate::protocol::model::{Rate, ReportBlock, Span, Ssrc, Unwrapper};
use crate::protocol::wire::{NtpTime, Rtcp};

pub(super) const BOUNDS: Bounds = Bounds {
    min: Rate::kbps(150.0),
    start: Rate::kbps(150.0),
    max: Rate::kbps(1500.0),
    priority: 1.0,
};

const PEER: Ssrc = Ssrc(9);

#[track_caller]
pub(super) fn within(value: f64, range: Range<f64>) {
    assert!(range.contains(&value), "{value} is not in {range:?}");
}

/// A call without audio, repair or breakers, over a link with up to 10 ms of jitter.
fn call_with(seed: u64, has_send_times: bool, receiver_drift_ppm: f64) -> Call {
    let mut setup = CallSetup::of("gcc");
    setup.sender.retransmission = false;
    setup.sender.fec = false;
    setup.sender.breakers.enabled = false;
    setup.clocks[1].drift_ppm = receiver_drift_ppm;
    let mut ends = setup.ends();
    ends[0].sender.as_mut().unwrap().audio = false;
    if !has_send_times {
        ends[1].params.extensions.abs_send_time = None;
    }
    let call = Call::with_ends(&setup, ends, seed);
    call.link().max_jitter = Span::millis(10);
    call
}

fn call(seed: u64) -> Call {
    call_with(seed, true, 0.0)
}

fn calls() -> impl Iterator<Item = Call> {
    (1..=3).map(call)
}

#[track_caller]
fn fills_the_link_with_a_short_queue(call: &mut Call) {
    let stats = call.run(30.0);
    let link = call.link();
    within(stats.mean_budget() / link.capacity.as_kbps(), 0.78..0.955);
    // The filter trusts a noisy path less, so the queue that it misses grows with the jitter.
    within(stats.link_queue_p95().as_millis(), 3.0..50.0 + link.max_jitter.as_millis());
}

#[test]
fn the_rate_follows_the_capacity_up_and_down() {
    for mut call in calls() {
        within(call.seconds_to_reach_budget(850.0), 2.0..6.0);
        fills_the_link_with_a_short_queue(&mut call);

        call.link().capacity = Rate::kbps(2500.0);
        within(call.seconds_to_reach_budget(1500.0), 1.0..12.0);
        within(call.run(10.0).mean_budget(), 1450.0..1500.1);

        call.link().capacity = Rate::kbps(600.0);
        within(call.run(1.0).min_budget(), 150.0..600.0);
        call.run(7.0);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn any_jitter_and_any_round_trip_leave_the_link_full() {
    for (delay, jitter) in [(1, 0), (10, 30), (150, 0), (150, 30)] {
        let mut call = call(1);
        call.link().delay = Span::millis(delay);
        call.link().max_jitter = Span::millis(jitter);
        call.run(15.0);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn a_sender_without_send_times_is_judged_by_its_timestamps() {
    for seed in 1..=3 {
        let mut call = call_with(seed, false, 0.0);
        call.run(15.0);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn a_sender_of_few_frames_still_finds_most_of_the_link() {
    for frame_rate in [5.0, 10.0, 15.0] {
        let mut call = call(1);
        call.set_frame_rate(frame_rate);
        call.run(30.0);
        within(call.run(60.0).mean_budget(), 600.0..955.0);
    }
}

/// Runs a call in steps of a second, with `send_feedback` after each. Returns the seconds until the
/// budget reaches `kbps`, and its mean over the minute that starts ten seconds later.
fn ramp_up_and_mean(
    mut call: Call,
    kbps: f64,
    mut send_feedback: impl FnMut(&mut Call, &CallStats),
) -> (f64, f64) {
    let seconds = Vec::from_iter((0..90).map(|_| {
        let stats = call.run(1.0);
        send_feedback(&mut call, &stats);
        stats
    }));
    let ramp_up = seconds.iter().take_while(|stats| stats.max_budget() < kbps).count();
    let minute = seconds.iter().skip(ramp_up + 10).take(60);
    (ramp_up as f64, minute.map(CallStats::mean_budget).sum::<f64>() / 60.0)
}

#[test]
fn a_receiver_without_remb_is_served_by_loss_alone() {
    for call in calls() {
        // The receiver's own RTCP is replaced by one receiver report each second.
        call.link().loss[1] = 1.0;
        let mut sequences = Unwrapper::<16>::default();
        let (ramp_up, mean) = ramp_up_and_mean(call, 850.0, |call, stats| {
            let received = stats.video_packets as i64;
            let previous = sequences.highest();
            let highest = sequences.extend(call.last_received_video.unwrap().sequence);
            let expected = previous.map_or(received, |previous| highest - previous);
            let rtt = call.link().delay * 2.0 + stats.link_queue_p95();
            let block = ReportBlock {
                ssrc: call.video_ssrc(),
                fraction_lost: ((expected - received) * 256 / expected.max(1)) as u8,
                highest_sequence: highest as u32,
                last_sender_report: NtpTime::from(call.bench.now - rtt).middle(),
                ..Default::default()
            };
            call.send_rtcp_to_sender(Rtcp::Report {
                ssrc: PEER,
                sender: None,
                blocks: vec![block],
            });
        });
        within(ramp_up, 6.0..12.0);
        within(mean, 700.0..1050.0);
    }
}

#[test]
fn a_remb_that_follows_the_received_rate_does_not_hold_it_down() {
    for call in calls() {
        call.link().passes_remb = false;
        let (ramp_up, mean) = ramp_up_and_mean(call, 950.0, |call, stats| {
            let rate = Rate::kbps(1.5 * stats.rate());
            let media = vec![call.video_ssrc()];
            call.send_rtcp_to_sender(Rtcp::Remb { ssrc: PEER, rate, media });
        });
        within(ramp_up, 3.0..9.0);
        within(mean, 750.0..1200.0);
    }
}

#[test]
fn heavy_loss_lowers_the_rate_no_further_than_the_minimum_and_it_climbs_back() {
    for mut call in calls().map(Call::settled) {
        call.link().loss[0] = 0.3;
        within(call.run(5.0).min_budget(), 150.0..500.0);
        call.link().loss[0] = 0.0;
        within(call.seconds_to_reach_budget(850.0), 1.0..12.0);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn a_keyframe_that_waits_in_the_pacer_is_not_overuse() {
    for mut call in calls() {
        call.link().capacity = Rate::kbps(100_000.0);
        call.run(15.0);
        call.sender().overshoot = 20.0;
        let mut is_sent = false;
        let stats = call.run_with(5.0, 1.0 / 30.0, |call| {
            if std::mem::replace(&mut is_sent, true) {
                call.sender().overshoot = 1.0;
            }
        });
        assert_eq!((stats.min_budget(), stats.max_budget()), (1500.0, 1500.0));
    }
}

#[test]
fn after_an_outage_the_rate_rises_as_fast_as_at_the_start() {
    for (seconds, loss) in
        [(2.0, [1.0, 0.0]), (5.0, [1.0, 0.0]), (5.0, [0.0, 1.0]), (5.0, [1.0, 1.0])]
    {
        for mut call in calls() {
            let at_the_start = call.seconds_to_reach_budget(750.0);
            call.run(15.0);
            call.link().loss = loss;
            within(call.run(seconds).min_budget(), 150.0..500.0);
            call.link().loss = [0.0; 2];
            within(call.seconds_to_reach_budget(750.0), 0.05..at_the_start + 0.5);
            within(call.run(3.0).mean_budget(), 700.0..1000.0);
            fills_the_link_with_a_short_queue(&mut call);
        }
    }
}

#[test]
fn without_feedback_the_rate_only_falls() {
    for mut call in calls().map(Call::settled) {
        call.link().loss[1] = 1.0;
        // Feedback that is in flight still arrives.
        call.run(0.1);
        let stats = call.run(3.9);
        assert!(stats.budgets.is_sorted_by(|a, b| a >= b), "{:?}", stats.budgets);
        assert_eq!(stats.min_budget(), 150.0);
    }
}

#[test]
fn swapped_packets_do_not_lower_the_rate() {
    for mut call in calls().map(Call::settled) {
        call.link().reordering = 0.02;
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn timestamps_that_wrap_change_nothing() {
    let wrapping_after = |seconds| {
        let mut call = call_with(1, false, 0.0);
        call.sender().endpoint.wrap_after(Span::secs(seconds));
        let stats = call.run(20.0);
        (stats.budgets, stats.limits, stats.link_queue_delays)
    };
    assert_eq!(wrapping_after(10), wrapping_after(0));
}

#[test]
fn an_hour_on_a_drifting_clock_ends_as_it_began() {
    for drift_ppm in [200.0, -200.0] {
        let mut call = call_with(1, true, drift_ppm);
        call.run(15.0);
        let began = call.run(120.0).mean_budget();
        call.run(3360.0);
        within(call.run(120.0).mean_budget() / began, 0.97..1.03);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn the_rate_recovers_when_the_delay_jumps_either_way() {
    for mut call in calls() {
        call.link().delay = Span::millis(20);
        call.run(20.0);
        for delay in [120, 20] {
            call.link().delay = Span::millis(delay);
            call.run(10.0);
            within(call.run(5.0).mean_budget(), 750.0..970.0);
            call.run(10.0);
        }
    }
}
