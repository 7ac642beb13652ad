//! Both halves together. On the usual link of 1 Mbit/s, payload can reach about 955 kbit/s.

mod call;
mod cases;

use self::call::{Call, Peer};
use crate::protocol::model::{Rate, Span};
pub(super) use call::BOUNDS;

pub(super) use crate::protocol::control::tests::figures::within;

fn calls() -> impl Iterator<Item = Call> {
    (1..=3).map(Call::new)
}

/// Calls that have found the link's rate.
fn settled_calls() -> impl Iterator<Item = Call> {
    calls().map(|mut call| {
        call.run(15);
        call
    })
}

#[track_caller]
fn fills_the_link_with_a_short_queue(call: &mut Call) {
    let capacity = call.conditions.capacity.as_kbps();
    let seen = call.run(30);
    within(seen.mean() / capacity, 0.78..0.955);
    // The filter trusts a noisy path less, so the queue that it misses grows with the jitter.
    within(seen.queue_p95_ms(), 3.0..50.0 + call.conditions.jitter.as_millis());
}

#[test]
fn the_rate_follows_the_capacity_up_and_down() {
    for mut call in calls() {
        within(call.seconds_to_reach(850.0), 2.0..6.0);
        fills_the_link_with_a_short_queue(&mut call);

        call.conditions.capacity = Rate::kbps(2500.0);
        within(call.seconds_to_reach(1500.0), 1.0..12.0);
        within(call.run(10).mean(), 1450.0..1500.1);

        call.conditions.capacity = Rate::kbps(600.0);
        within(call.run(1).least(), 150.0..600.0);
        call.run(7);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn any_jitter_and_any_round_trip_leave_the_link_full() {
    for (delay, jitter) in [(1, 0), (10, 30), (150, 0), (150, 30)] {
        let mut call = Call::new(1);
        call.conditions.delay = Span::millis(delay);
        call.conditions.jitter = Span::millis(jitter);
        call.run(15);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn a_sender_without_send_times_is_judged_by_its_timestamps() {
    for mut call in calls() {
        call.conditions.send_times = false;
        call.run(15);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn a_sender_of_few_frames_still_finds_most_of_the_link() {
    for frame_rate in [5, 10, 15] {
        let mut call = Call::new(1);
        call.conditions.frame_rate = frame_rate;
        call.run(30);
        within(call.run(60).mean(), 600.0..955.0);
    }
}

#[test]
fn a_receiver_without_remb_is_served_by_loss_alone() {
    for mut call in calls() {
        call.conditions.peer = Peer::Plain;
        within(call.seconds_to_reach(850.0), 6.0..12.0);
        call.run(10);
        within(call.run(60).mean(), 700.0..1050.0);
    }
}

#[test]
fn a_remb_that_follows_the_received_rate_does_not_hold_it_down() {
    for mut call in calls() {
        call.conditions.peer = Peer::Follower;
        within(call.seconds_to_reach(950.0), 3.0..9.0);
        call.run(10);
        within(call.run(60).mean(), 750.0..1200.0);
    }
}

#[test]
fn heavy_loss_lowers_the_rate_no_further_than_the_minimum_and_it_climbs_back() {
    for mut call in settled_calls() {
        call.conditions.loss = 0.3;
        within(call.run(5).least(), 150.0..500.0);
        call.conditions.loss = 0.0;
        within(call.seconds_to_reach(850.0), 1.0..12.0);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn a_keyframe_that_waits_in_the_pacer_is_not_overuse() {
    for mut call in calls() {
        call.conditions.capacity = Rate::kbps(100_000.0);
        call.run(15);
        call.conditions.next_frame = 20.0;
        let seen = call.run(5);
        assert_eq!((seen.least(), seen.most()), (1500.0, 1500.0));
    }
}

#[test]
fn after_an_outage_the_rate_rises_as_fast_as_at_the_start() {
    for (seconds, forward, back) in
        [(2, 1.0, true), (5, 1.0, true), (5, 0.0, false), (5, 1.0, false)]
    {
        for mut call in calls() {
            let at_the_start = call.seconds_to_reach(750.0);
            call.run(15);
            (call.conditions.loss, call.conditions.feedback) = (forward, back);
            within(call.run(seconds).least(), 150.0..500.0);
            (call.conditions.loss, call.conditions.feedback) = (0.0, true);
            within(call.seconds_to_reach(750.0), 0.05..at_the_start + 0.5);
            within(call.run(3).mean(), 700.0..1000.0);
            fills_the_link_with_a_short_queue(&mut call);
        }
    }
}

#[test]
fn without_feedback_the_rate_only_falls() {
    for mut call in settled_calls() {
        call.conditions.feedback = false;
        let seen = call.run(4);
        // The first few frames still hear what was on its way.
        assert!(seen.budgets[3..].is_sorted_by(|a, b| a >= b), "{seen:?}");
        assert_eq!(seen.least(), 150.0);
    }
}

#[test]
fn swapped_packets_do_not_lower_the_rate() {
    for mut call in settled_calls() {
        call.conditions.swaps = 0.02;
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn timestamps_that_wrap_change_nothing() {
    let from = |first_timestamp| {
        let mut call = Call::new(1);
        call.conditions.first_timestamp = first_timestamp;
        call.conditions.send_times = false;
        call.run(20)
    };
    assert_eq!(from(u32::MAX - 900_000), from(0));
}

#[test]
fn an_hour_on_a_drifting_clock_ends_as_it_began() {
    for clock in [1.0002, 0.9998] {
        let mut call = Call::new(1);
        call.conditions.clock = clock;
        call.run(15);
        let began = call.run(120).mean();
        call.run(3360);
        within(call.run(120).mean() / began, 0.97..1.03);
        fills_the_link_with_a_short_queue(&mut call);
    }
}

#[test]
fn the_rate_recovers_when_the_delay_jumps_either_way() {
    for mut call in calls() {
        call.conditions.delay = Span::millis(20);
        call.run(20);
        for delay in [120, 20] {
            call.conditions.delay = Span::millis(delay);
            call.run(10);
            within(call.run(5).mean(), 750.0..970.0);
            call.run(10);
        }
    }
}
