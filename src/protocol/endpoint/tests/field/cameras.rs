//! Cameras that state 30 frames/s and give fewer.

use rand::RngExt;

use super::call::Call;
use super::findings::{Findings, for_each_controller};
use crate::protocol::model::{Seed, Span, VideoFormat};

/// Makes the sender's camera give this many pictures a second, evenly.
fn set_frame_rate(call: &mut Call, fps: f64) {
    call.sender().capture_gap = Box::new(move || Span::secs(1) / fps);
}

/// Makes the sender's camera lose this share of its pictures, at random.
fn set_drops(call: &mut Call, share: f64) {
    let mut random = Seed(1).random();
    call.sender().capture_gap = Box::new(move || {
        let dropped = std::iter::repeat_with(|| random.random_bool(share)).take_while(|&it| it);
        VideoFormat::CIF_30.interval * (dropped.count() + 1) as f64
    });
}

/// Within a fifth of the maximum, as `nada` gives some up for uneven frames.
fn expect_maximum(findings: &mut Findings, what: &str, call: &mut Call) {
    findings.expect(&format!("the rate {what}"), call.run(10.0).rate(), 1220.0..=1550.0);
}

#[test]
fn a_camera_that_drops_pictures_at_random_reaches_the_maximum_rate() {
    for_each_controller(|findings| {
        for share in [0.2, 0.5] {
            let mut call = Call::start_unhindered(findings.controller);
            set_drops(&mut call, share);
            expect_maximum(findings, &format!("with {share} dropped"), &mut call.settled());
        }
    });
}

#[test]
fn a_slow_camera_reaches_the_maximum_rate() {
    for_each_controller(|findings| {
        for fps in [15.0, 7.5] {
            let mut call = Call::start_unhindered(findings.controller);
            set_frame_rate(&mut call, fps);
            expect_maximum(findings, &format!("at {fps} frames/s"), &mut call.settled());
        }
    });
}

#[test]
fn a_frame_rate_that_changes_in_mid_call_neither_starves_nor_floods_the_link() {
    for_each_controller(|findings| {
        let mut call = Call::start(findings.controller).settled();
        for fps in [15.0, 30.0, 10.0, 24.0] {
            set_frame_rate(&mut call, fps);
            let change = call.run(5.0);
            let queue = (change.link_queue + change.send_queue).as_millis();
            findings.expect(&format!("the queues in ms on going to {fps}"), queue, 1.0..=300.0);
            findings.expect(&format!("the rate at {fps}"), call.run(10.0).rate(), 700.0..=950.0);
        }
    });
}
