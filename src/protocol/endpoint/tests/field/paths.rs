//! Paths with loss, reordering, outages and changes of delay.

use super::checks::for_each_controller;
use crate::protocol::endpoint::bench::Call;
use crate::protocol::model::Span;

#[test]
fn heavy_loss_never_takes_the_target_under_its_minimum_and_the_rate_climbs_back() {
    for_each_controller(|checks| {
        let mut call = Call::start(checks.controller).settled();
        call.link().loss[0] = 0.3;
        let during = call.run(5.0);
        call.link().loss[0] = 0.0;
        let min = during.min_budget().min(call.run(2.0).min_budget());
        checks.expect("the minimum budget", min, 170.0..=1000.0);
        checks.expect("the rate sent into the loss", during.kbps(during.sent), 170.0..=1100.0);
        checks.expect("the time to climb back", 2.0 + call.seconds_to_reach(750.0), 2.5..=20.0);
        call.run(5.0);
        checks.expect_full_link(&mut call);
    });
}

#[test]
fn after_two_dead_seconds_the_picture_returns_at_once_and_the_rate_as_at_the_start() {
    for_each_controller(|checks| {
        for loss in [[1.0, 0.0], [1.0, 1.0]] {
            let mut call = Call::start(checks.controller);
            let at_the_start = call.seconds_to_reach(750.0);
            call.run(15.0);
            call.link().loss = loss;
            call.run(2.0);
            call.link().loss = [0.0; 2];
            // A browser first sends the 2 s that its pacer holds, and does not probe again.
            let wait = checks.unless_goog(1.0, 4.0);
            checks.expect("the wait for a frame", call.run(wait).first_shown(), 0.05..=wait);
            let again = wait + call.seconds_to_reach(750.0);
            let longest = checks.unless_goog(at_the_start + 1.0, 15.0);
            checks.expect("the time to climb back", again, 1.5..=longest);
            call.run(5.0);
            checks.expect_full_link(&mut call);
        }
    });
}

#[test]
fn when_feedback_stops_the_target_never_rises_and_soon_falls() {
    for_each_controller(|checks| {
        // While the rate is still rising, and once it has settled.
        for stop in [2.0, 20.0] {
            let mut call = Call::start(checks.controller);
            call.run(stop);
            call.link().loss[1] = 1.0;
            // Feedback that is in flight still arrives, and is logged.
            call.run(0.2);
            let budgets = call.run(6.0).budgets;
            let rise = budgets.windows(2).map(|two| two[1] - two[0]).fold(0.0, f64::max);
            checks.expect("the largest rise", rise, 0.0..=0.0);
            let stats = call.run(2.0);
            checks.expect("the rate that is left", stats.kbps(stats.sent), 20.0..=200.0);
        }
    });
}

#[test]
fn swaps_and_duplicates_each_way_are_no_loss_and_leave_the_rate_alone() {
    for_each_controller(|checks| {
        let [orderly, stats] = [0.0, 0.02].map(|disorder| {
            let call = Call::start(checks.controller);
            call.link().reordering = disorder;
            call.link().duplication = disorder;
            call.settled().run(15.0)
        });
        checks.expect("the loss reported", stats.reported_lost(), 0.0..=0.0);
        checks.expect("the rate retransmitted", stats.kbps(stats.retransmitted), 0.0..=3.0);
        checks.expect(
            "frames shown less sent",
            stats.shown.len() as f64 - stats.frames as f64,
            -3.0..=3.0,
        );
        let share = stats.sent.as_bits() / orderly.sent.as_bits();
        checks.expect("the rate over an orderly path's", share, 0.9..=1.05);
    });
}

#[test]
fn the_rate_is_back_within_15_seconds_of_a_jump_in_delay_either_way() {
    for_each_controller(|checks| {
        let call = Call::start(checks.controller);
        call.link().delay = Span::millis(20);
        let mut call = call.settled();
        let before = call.run(10.0).rate();
        for delay in [120, 20] {
            call.link().delay = Span::millis(delay);
            call.run(12.0);
            let what = format!("the rate at {delay} ms over that before");
            checks.expect(&what, call.run(3.0).rate() / before, 0.85..=1.15);
            checks.expect_full_link(&mut call);
        }
    });
}
