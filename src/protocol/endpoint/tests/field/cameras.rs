//! Cameras that advertise 30 frames/s and deliver fewer.

use rand::RngExt;

use super::checks::{Checks, for_each_controller};
use crate::protocol::endpoint::bench::Call;
use crate::protocol::model::{Seed, VideoFormat};

/// Makes the sender's camera lose this share of its frames, at random.
fn set_drops(call: &mut Call, share: f64) {
    let mut random = Seed(1).random();
    call.sender().capture_interval = Box::new(move || {
        let dropped = std::iter::repeat_with(|| random.random_bool(share)).take_while(|&it| it);
        VideoFormat::CIF_30.interval * (dropped.count() + 1) as f64
    });
}

/// Within a fifth of the maximum, as `nada` gives some up for uneven frames.
fn expect_maximum(checks: &mut Checks, what: &str, call: &mut Call) {
    checks.expect(&format!("the rate {what}"), call.run(10.0).rate(), 1220.0..=1550.0);
}

#[test]
fn a_camera_that_drops_pictures_at_random_reaches_the_maximum_rate() {
    for_each_controller(|checks| {
        for share in [0.2, 0.5] {
            let mut call = Call::start_unconstrained(checks.controller);
            set_drops(&mut call, share);
            expect_maximum(checks, &format!("with {share} dropped"), &mut call.settled());
        }
    });
}

#[test]
fn a_slow_camera_reaches_the_maximum_rate() {
    for_each_controller(|checks| {
        for fps in [15.0, 7.5] {
            let mut call = Call::start_unconstrained(checks.controller);
            call.set_frame_rate(fps);
            expect_maximum(checks, &format!("at {fps} frames/s"), &mut call.settled());
        }
    });
}

#[test]
fn a_frame_rate_that_changes_in_mid_call_neither_starves_nor_floods_the_link() {
    for_each_controller(|checks| {
        let mut call = Call::start(checks.controller).settled();
        for fps in [15.0, 30.0, 10.0, 24.0] {
            call.set_frame_rate(fps);
            let change = call.run(5.0);
            let queue = (change.max_link_queue + change.max_send_queue).as_millis();
            // A browser's window allows for 350 ms.
            let most = checks.unless_goog(300.0, 350.0);
            checks.expect(&format!("the queues in ms on going to {fps}"), queue, 1.0..=most);
            checks.expect(&format!("the rate at {fps}"), call.run(10.0).rate(), 700.0..=950.0);
        }
    });
}
