//! Tests of `tide` in lab runs. Most run a path with one mechanism on and off.

use crate::lab::analysis::{Summary, TimeRange, analyse};
use crate::lab::test_support::{records, summary};
use crate::protocol::control::Algorithm;
use crate::protocol::control::tests::figures::*;
use crate::protocol::endpoint::{Endpoint, EndpointConfig, Output, SendConfig, Warning};
use crate::protocol::model::{Seed, SenderSettings, Span, Time, VideoFormat};

const TIDE: &str = "controller=tide";

/// A metric of the case `steady` from second `from` on: by default, and with the tuning `off`.
fn with_and_without(off: &str, from: i64, path: &[&str], metric: fn(&Summary) -> f64) -> [f64; 2] {
    let off = format!("tuning.{off}");
    let figures =
        [&[TIDE][..], &[TIDE, &off]].map(|tide| metric(&steady_from(from, &[tide, path].concat())));
    println!("{off}: {figures:?}");
    figures
}

fn frame_p95_ms(summary: &Summary) -> f64 {
    video(summary).frame_delay_ms.unwrap().p95
}

fn loss(summary: &Summary) -> f64 {
    video(summary).loss.unwrap()
}

#[test]
fn case_5_1_is_filled_within_seconds_by_either_feedback() {
    for feedback in ["feedback=rfc8888", "feedback=twcc"] {
        let summary = summary("5.1", &[TIDE, feedback]);
        within(link_use(&summary), 0.885..0.97);
        within(queue_p95_ms(&summary), 10.0..40.0);
        within(loss(&summary), 0.0..0.003);
        within(video(&summary).frames_per_s.unwrap(), 28.95..30.5);
        let rises = summary.links[0].steps.iter().filter_map(|step| step.rise_s);
        within(rises.sum(), 4.0..12.5);
    }
}

#[test]
fn it_meets_the_expectations_beside_others_and_behind_l4s() {
    let cases = ["5.1-udp", "6.1", "l4s", "beside-gcc", "beside-nada", "beside-scream"];
    for case in cases {
        let verdicts = summary(case, &[TIDE]).expectations;
        let failed = Vec::from_iter(verdicts.iter().filter(|verdict| verdict.holds != Some(true)));
        assert!(failed.is_empty(), "{case}: {failed:?}");
    }
}

#[test]
fn a_late_flow_on_a_longer_path_gets_its_share() {
    let flows = [TIDE, "capacity=2M", "duration=80", "flow.2.start=10", "flow.2.delay=150ms"];
    let summary = steady_from(50, &flows);
    let rates = video_kbps(&summary);
    within(rates[1] / rates[0], 0.7..1.3);
    within(link_use(&summary), 0.92..1.0);
}

#[test]
fn ramp_up_finds_a_fast_link_in_seconds() {
    let path = ["capacity=5M", "max_rate=6M", "duration=10"];
    let [with, without] = with_and_without("climb=0", 4, &path, link_use);
    within(with, 0.8..0.97);
    within(without, 0.02..0.2);
}

#[test]
fn heavy_jitter_is_not_taken_for_a_queue() {
    let path = ["capacity=3M", "max_rate=4M", "jitter=10ms", "duration=25"];
    let [with, without] = with_and_without("jitter_gain=0", 10, &path, link_use);
    within(with, 0.8..0.98);
    within(without, 0.4..0.7);
}

#[test]
fn skipping_a_few_frames_lowers_the_frame_delay() {
    let path = ["capacity=[[0,'1M'],[8,'500k'],[14,'1M'],[22,'500k']]", "duration=30"];
    let [with, without] = with_and_without("skip_ms=100000", 0, &path, frame_p95_ms);
    within(without - with, 10.0..100.0);
}

#[test]
fn random_loss_is_not_answered() {
    let [with, without] = with_and_without(
        "random_loss=0.02",
        10,
        &["loss=5%", "fec=false", "duration=30"],
        link_use,
    );
    within(with, 0.75..0.9);
    within(without, 0.1..0.6);
}

#[test]
fn loss_on_a_long_path_holds_it_inside_the_congestion_breaker() {
    let summary =
        summary("steady", &[TIDE, "capacity=4M", "max_rate=4M", "loss=5%", "delay=150ms"]);
    assert!(summary.breakers.iter().all(|event| !event.notice.action.restrains()));
    within(video_kbps(&summary)[0], 400.0..1400.0);
}

#[test]
fn a_policer_or_a_short_queue_causes_little_loss() {
    let policer = ["capacity=5M", "policer.rate=700k", "policer.burst_bytes=15000", "duration=40"];
    let short_queue = ["capacity=5M", "max_rate=10M", "queue=15ms", "duration=30"];
    for path in [policer, short_queue] {
        let [with, without] = with_and_without("loss_backoff=1", 5, &path, loss);
        within(with, 0.001..0.02);
        within(without, 0.04..0.6);
    }
}

#[test]
fn marks_slow_it_at_any_rate() {
    let path = ["discipline=l4s", "capacity=4M", "max_rate=5M", "jitter=0", "duration=20"];
    let [with, without] = with_and_without("mark_gain=0", 5, &path, queue_p95_ms);
    within(with, 0.5..12.0);
    within(without, 18.0..60.0);

    let path = ["discipline=l4s", "capacity=400k", "jitter=0", "duration=30"];
    let [with, without] = with_and_without("mark_gain=0", 5, &path, link_use);
    within(without - with, 0.05..0.3);
}

#[test]
fn behind_codel_it_takes_at_most_twice_the_rate_of_tcp() {
    for ecn in ["ecn=false", "ecn=true"] {
        let path = [TIDE, ecn, "discipline=codel", "capacity=4M", "max_rate=4M", "duration=70"];
        let range = TimeRange { from: Some(Span::secs(25)), to: None };
        let summary = analyse(records("5.6", &path), range).unwrap().summary;
        within(video_kbps(&summary)[0] / 4000.0, 0.25..0.55);
    }
}

#[test]
fn it_reaches_its_maximum_beside_cubic_in_a_small_buffer() {
    let link = [TIDE, "capacity=50M", "queue=30ms", "delay=10ms", "link.jitter=1ms", "duration=25"];
    let rest = ["max_rate=2.5M", "competitor.1.kind=tcp", "competitor.1.algorithm=cubic"];
    within(video_kbps(&steady_from(15, &[&link[..], &rest].concat()))[0], 1700.0..2550.0);
}

#[test]
fn lost_feedback_seldom_freezes_the_picture() {
    let path = [TIDE, "link.backward.loss=20%", "link.backward.loss_burst=10"];
    within(video(&steady_from(10, &path)).frozen_share.unwrap(), 0.0..0.05);
}

#[test]
fn a_new_flow_has_nearly_its_share_within_15_seconds() {
    let path = ["capacity=5M", "max_rate=6M", "flow.2.start=10", "duration=27"];
    let ratio = |summary: &Summary| video_kbps(summary)[1] / video_kbps(summary)[0];
    let [with, without] = with_and_without("join_ms=0", 23, &path, ratio);
    within(with, 0.68..1.2);
    within(without, 0.2..0.62);
}

#[test]
fn a_retired_key_is_accepted_with_a_warning() {
    let short = [TIDE, "duration=3"];
    let [plain, tuned] = [&[][..], &["tuning.mark_ms=0"]]
        .map(|tuning| summary("steady", &[&short[..], tuning].concat()));
    assert_eq!(video_kbps(&plain), video_kbps(&tuned));
    let config = SendConfig::with_settings(
        Algorithm::tide(),
        SenderSettings { tuning: [("mark_ms".into(), 0.0)].into(), ..Default::default() },
        VideoFormat::CIF_30,
    );
    let mut endpoint =
        Endpoint::new(EndpointConfig::listen().send(config), Seed(1), Time::default()).unwrap();
    assert!(matches!(
        endpoint.poll_output(),
        Some(Output::Warning(Warning::RetiredTuning("mark_ms")))
    ));
}

#[test]
fn a_slightly_longer_route_is_no_queue() {
    let path = ["link.forward.delay=[[0,'20ms'],[10,'45ms']]", "jitter=1ms", "duration=30"];
    let [with, without] = with_and_without("reroute=0", 20, &path, link_use);
    within(with, 0.88..0.99);
    within(without, 0.1..0.7);
}

#[test]
fn it_takes_about_half_from_one_download_and_less_from_four() {
    let share = |more: &[&str]| {
        let range = TimeRange { from: Some(Span::secs(25)), to: None };
        let run = records("5.6", &[&[TIDE, "duration=70", "fec=false"], more].concat());
        video_kbps(&analyse(run, range).unwrap().summary)[0] / 2000.0
    };
    within(share(&[]), 0.35..0.5);
    within(share(&["competitor.count=4"]), 0.12..0.32);
    within(share(&["tuning.detection_ms=1000000"]), 0.05..0.2);
}

#[test]
fn the_queue_is_short_within_five_seconds_of_a_download_leaving() {
    for case in ["tcp-leaves", "tcp-leaves-1000ms"] {
        let run = records(case, &[TIDE, "duration=90"]);
        let queue_ms = |from, to| {
            let range = TimeRange { from: Some(Span::secs(from)), to: Some(Span::secs(to)) };
            queue_p95_ms(&analyse(run.clone(), range).unwrap().summary)
        };
        within(queue_ms(70, 80), 200.0..1000.0);
        within(queue_ms(85, 87), 0.0..30.0);
    }
}

#[test]
fn a_queue_that_overflows_is_not_taken_for_a_new_route() {
    for seed in ["seed=1", "seed=3"] {
        let deep = [TIDE, seed, "capacity=2500k", "max_rate=3M", "delay=5ms", "duration=30"];
        let [with, without] = ["tuning.reroute=1", "tuning.reroute=0"].map(|detection| {
            let run = records("tcp-leaves-1000ms", &[&deep[..], &[detection]].concat());
            let range = TimeRange { from: Some(Span::secs(22)), to: None };
            video_kbps(&analyse(run, range).unwrap().summary)[0]
        });
        assert_eq!(with, without, "a new route was found with {seed}");
        within(with, 200.0..1400.0);
    }
}

#[test]
fn a_new_route_is_found_under_random_loss_too() {
    let step = [TIDE, "link.forward.delay=[[0,'20ms'],[10,'120ms']]", "loss=2%", "duration=35"];
    for seed in ["seed=1", "seed=2", "seed=3"] {
        within(link_use(&steady_from(25, &[&step[..], &["fec=false", seed]].concat())), 0.75..0.97);
    }
}

#[test]
fn on_a_contended_medium_it_keeps_the_channel_from_collapsing() {
    let frame_ms = |threshold| {
        let summary = summary("wifi-16-up-ampdu", &[TIDE, "duration=12", threshold]);
        let videos = summary.flows.iter().filter_map(|flow| flow.view?.delay_mean_ms);
        crate::lab::analysis::mean(videos).unwrap()
    };
    within(frame_ms("tuning.contention_ms=10"), 70.0..125.0);
    within(frame_ms("tuning.contention_ms=100000"), 135.0..300.0);
}

#[test]
fn it_takes_less_from_bbr_and_the_same_from_cubic() {
    let ratio = |case| {
        let kbps = |share| video_kbps(&summary(case, &[TIDE, share]))[0];
        kbps("tuning.unyielding_share=0.3") / kbps("tuning.unyielding_share=0.47")
    };
    within(ratio("beside-bbr"), 0.65..0.95);
    within(ratio("5.6-cubic"), 0.999..1.001);
}

#[test]
fn the_feedbacks_queue_alone_is_no_contention() {
    let download =
        ["competitor.1.kind=tcp", "competitor.1.direction=backward", "competitor.1.start=5"];
    for capacity in ["1M", "20M"] {
        let capacities =
            ["forward", "backward"].map(|way| format!("link.{way}.capacity={capacity}"));
        let jitter = ["link.forward.jitter=10ms", "link.backward.jitter=10ms", "duration=30"];
        let path = [&download[..], &capacities.each_ref().map(String::as_str), &jitter].concat();
        let [on, off] = with_and_without("contention_ms=100000", 10, &path, |it| video_kbps(it)[0]);
        within(on / off, 0.97..1.03);
    }
}

#[test]
fn many_flows_in_one_queue_do_not_swing_together() {
    let queue_ms = |crowding| {
        let run = records("wifi-16-down", &[TIDE, "duration=26", crowding]);
        let range = TimeRange { from: Some(Span::secs(18)), to: None };
        let links = analyse(run, range).unwrap().summary.links;
        links.iter().filter_map(|link| Some(link.metrics.queue_ms?.p95)).fold(0.0, f64::max)
    };
    within(queue_ms("tuning.max_crowding=2.5") / queue_ms("tuning.max_crowding=1"), 0.3..0.8);
}

#[test]
fn on_a_contended_medium_a_frame_leaves_as_one_burst_and_arrives_sooner() {
    let frame_ms = |pacing| {
        let run = records("wifi-16-up-ampdu", &[TIDE, "duration=16", pacing]);
        let range = TimeRange { from: Some(Span::secs(8)), to: None };
        frame_p95_ms(&analyse(run, range).unwrap().summary)
    };
    within(frame_ms("seed=1") / frame_ms("tuning.contended_pacing_factor=1.25"), 0.5..0.9);
}

#[test]
fn congested_feedback_beside_cross_traffic_is_not_taken_for_contention_for_long() {
    for seed in ["seed=1", "seed=2", "seed=3"] {
        within(link_use(&summary("5.3-udp", &[TIDE, seed])), 0.88..0.98);
    }
}
