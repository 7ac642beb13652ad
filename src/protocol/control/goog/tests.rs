//! Tests of `goog` in lab runs. The bounds lie around Chromium's figures on the same cases.

use crate::lab::test_support::summary;
use crate::protocol::control::tests::figures::*;

const GOOG: &str = "controller=goog";

#[test]
fn it_follows_the_capacity_of_case_5_1_as_chromium_does() {
    let summary = summary("5.1", &[GOOG]);
    within(link_use(&summary), 0.70..0.84);
    within(queue_p95_ms(&summary), 15.0..48.0);
}

#[test]
fn it_starves_beside_tcp_as_chromium_does() {
    within(link_use(&summary("5.6", &[GOOG])), 0.05..0.2);
}

#[test]
fn the_loss_model_keeps_much_of_a_link_with_random_loss() {
    within(link_use(&summary("loss-5", &[GOOG, "fec=false"])), 0.5..0.85);
}

#[test]
fn probes_find_a_fast_link_within_seconds() {
    let path = [GOOG, "capacity=2M", "max_rate=3M", "duration=5"];
    let link_use = |probing| link_use(&steady_from(2, &[&path[..], &[probing]].concat()));
    within(link_use("tuning.probing=1"), 0.6..1.0);
    within(link_use("tuning.probing=0"), 0.05..0.25);
}

#[test]
fn the_window_limits_what_an_outage_loses() {
    let path = [GOOG, "outages=[[10,13]]", "duration=20"];
    let lost = |window| {
        let summary = summary("steady", &[&path[..], &[window]].concat());
        video(&summary).packets_lost.unwrap() as f64
    };
    within(lost("tuning.window_ms=350") / lost("tuning.window_ms=100000"), 0.05..0.5);
}

#[test]
fn the_pacer_sends_a_frame_as_a_burst() {
    let path = [GOOG, "capacity=20M", "duration=20"];
    let frame_ms = |burst| {
        let summary = steady_from(10, &[&path[..], &[burst]].concat());
        video(&summary).frame_delay_ms.unwrap().p50
    };
    within(frame_ms("tuning.burst_ms=0") - frame_ms("tuning.burst_ms=40"), 10.0..60.0);
}

#[test]
fn probes_are_repeated_after_a_second_though_they_had_a_result() {
    let path = [GOOG, "capacity=[[0,'300k'],[0.8,'2M']]", "duration=5"];
    within(link_use(&steady_from(3, &path)), 0.6..1.0);
}
