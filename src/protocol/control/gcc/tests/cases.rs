//! `gcc` inside the whole endpoint, on the lab's paths.

use crate::lab::test_support::summary;
use crate::protocol::control::tests::figures::*;

#[test]
fn case_5_1_is_used_well_by_remb_and_by_tmmbr_with_either_send_time() {
    for overrides in [["feedback=remb", "send_time=abs"], ["feedback=tmmbr", "send_time=draft"]] {
        let summary = summary("5.1", &overrides);
        within(link_use(&summary), 0.8..0.95);
        within(queue_p95_ms(&summary), 5.0..60.0);
        within(video(&summary).loss.unwrap(), 0.0..0.015);
        within(video(&summary).frames_per_s.unwrap(), 28.0..30.5);
        assert_eq!(summary.breakers, []);
    }
}

#[test]
fn a_late_flow_on_a_longer_path_gets_its_share() {
    let flows = ["capacity=2M", "duration=80", "flow.2.start=10", "flow.2.delay=150ms"];
    let summary = steady_from(40, &flows);
    let rates = video_kbps(&summary);
    within(rates[1] / rates[0], 0.6..1.6);
    within(link_use(&summary), 0.85..0.99);
}

#[test]
fn the_rate_is_back_ten_seconds_after_an_outage_either_way() {
    let (forward, backward) = ("link.forward.outages=[[10,15]]", "link.backward.outages=[[10,15]]");
    for outages in [&[forward][..], &[backward], &[forward, backward]] {
        let summary = steady_from(25, &[outages, &["duration=35"]].concat());
        within(link_use(&summary), 0.75..0.99);
    }
}

#[test]
fn reordered_and_repeated_packets_leave_the_rate_alone() {
    let summary = steady_from(10, &["duration=40", "reorder=2%", "duplicate=2%"]);
    assert!(video(&summary).packets_reordered > Some(20));
    within(link_use(&summary), 0.78..0.99);
}
