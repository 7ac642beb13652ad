//! Encoders that overshoot or undershoot their target.

use super::checks::for_each_controller;
use crate::protocol::endpoint::bench::{Call, CallSetup};
use crate::protocol::endpoint::tests::heap;
use crate::protocol::model::{Rate, Ssrc};
use crate::protocol::wire::Rtcp;

#[test]
fn a_huge_keyframe_that_waits_in_the_pacer_is_not_taken_for_congestion() {
    for_each_controller(|checks| {
        let mut call = Call::start_unconstrained(checks.controller).settled();
        call.send_rtcp_to_sender(Rtcp::Pli { ssrc: Ssrc(9), media: call.video_ssrc() });
        // The bench's keyframes are three times the usual size already.
        call.sender().overshoot = 20.0 / 3.0;
        checks.expect("the keyframes", call.run(1.0 / 30.0).keyframes.len() as f64, 1.0..=1.0);
        call.sender().overshoot = 1.0;
        // A controller may give up a little for as long as its own queue is long.
        checks.expect("the minimum budget", call.run(1.0).min_budget(), 1200.0..=1520.0);
        let after = call.run(3.0);
        checks.expect("the minimum budget after it", after.min_budget(), 1440.0..=1520.0);
        // A browser skips no frame, and so still has a backlog to send.
        let most = checks.unless_goog(1550.0, 1680.0);
        checks.expect("the rate after it", after.rate(), 1400.0..=most);
    });
}

#[test]
fn an_encoder_far_over_the_paths_rate_fills_neither_the_send_queue_nor_memory() {
    for_each_controller(|checks| {
        let mut setup = CallSetup::of(checks.controller);
        setup.sender.min_rate = Rate::kbps(50.0);
        let mut call = Call::new(&setup);
        call.link().capacity = Rate::kbps(200.0);
        call.sender().fixed_encoder_rate = Some(Rate::kbps(1500.0));
        let mut call = call.settled();
        let held = heap::held();
        let (waited, rate) = {
            let stats = call.run(60.0);
            (stats.max_send_queue, stats.rate())
        };
        checks.expect("the growth in kB", (heap::held() - held) as f64 / 1e3, -200.0..=200.0);
        checks.expect("a frame's wait behind others in ms", waited.as_millis(), 0.0..=200.0);
        checks.expect("the rate", rate, 70.0..=180.0);
    });
}

#[test]
fn a_still_picture_earns_tide_no_untried_rate_and_motion_soon_finds_the_link() {
    let mut call = Call::start("tide");
    call.sender().fixed_encoder_rate = Some(Rate::kbps(30.0));
    let still = call.run(20.0).max_budget();
    call.sender().fixed_encoder_rate = None;
    let moving = call.run(2.0);
    let (found, queue) = (moving.max_budget(), moving.max_link_queue.as_millis());
    assert!((170.0..400.0).contains(&still), "{still}");
    assert!((750.0..1300.0).contains(&found) && queue < 100.0, "{found} {queue}");
}
