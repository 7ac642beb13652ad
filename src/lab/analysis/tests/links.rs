//! Links, competitors, and a case's expectations.

use super::*;
use crate::lab::analysis::summary::CallSide;
use crate::media::quality::PICTURE_METRICS;
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{
    CompetitorKind, CompetitorLabel, CompetitorSample, Direction, LinkLabel, LinkSample,
    StreamSample,
};

/// The bytes of one sample at this rate.
fn bytes(kbps: u64) -> DataSize {
    DataSize::bytes(kbps * 25)
}

/// Thirty seconds: 1,000 kbit/s, 2,500 from 10 s, and 500 from 20 s, which queues until 22 s.
/// Each second carries `video_kbps`, and 100 kbit/s of repair.
fn stepped(video_kbps: impl Fn(i64) -> u64) -> Records {
    let sent = [steady(30), video(RTX, [0, 29_000])].concat();
    let mut records = Records::of(&sent, &arriving(&sent, 0, |_| false)).flow(30_000);
    let label = |name: &str| LinkLabel { name: name.into(), direction: Direction::Forward };
    let tcp = CompetitorLabel {
        kind: CompetitorKind::Tcp,
        algorithm: None,
        direction: Direction::Forward,
        links: vec![1],
        start: at(10_000),
        stop: Some(at(20_000)),
    };
    records.path.push(PathEvent::Started {
        t: at(0),
        links: vec![label("wide"), label("narrow")],
        competitors: vec![tcp],
    });
    for ms in (0..30_000).step_by(200) {
        let (t, rate) = (at(ms), Rate::kbps([1000.0, 2500.0, 500.0][ms as usize / 10_000]));
        if ms % 10_000 == 0 {
            records.path.push(PathEvent::Capacity { t, link: 1, rate, available: rate });
        }
        let wait = Span::millis(if (20_200..22_000).contains(&ms) { 300 } else { 10 });
        let seen = |ssrc, kbps, wait: Span| StreamSample {
            ssrc,
            payload_type: 96,
            bytes: bytes(kbps),
            waits_us: vec![wait.as_micros() as u32],
        };
        let carried = bytes(video_kbps(ms / 1000) + 100);
        records.path.push(PathEvent::Link(LinkSample {
            t,
            link: 1,
            capacity: Some(rate),
            rtp_offered: carried,
            carried,
            wait_max: wait,
            dropped: u32::from(wait > Span::millis(10)),
            streams: vec![seen(VIDEO, video_kbps(ms / 1000), wait), seen(RTX, 100, Span::secs(9))],
            ..LinkSample::default()
        }));
        if (10_000..20_000).contains(&ms) {
            let goodput = bytes(400);
            records.path.push(PathEvent::Competitor(CompetitorSample {
                t,
                competitor: 0,
                sent: goodput,
                goodput,
                packets: 50,
                lost: 1,
            }));
        }
    }
    records.path.push(PathEvent::Ended { t: at(30_000) });
    records
}

fn adapting(second: i64) -> u64 {
    match second {
        0..13 => 800,
        13..20 => 2000,
        _ => 400,
    }
}

#[test]
fn use_leaves_out_repair_and_capacity_that_no_flow_can_fill() {
    let link = summary(stepped(adapting).run()).links.remove(0);
    assert_eq!((link.name.as_str(), link.metrics.packets_dropped), ("narrow", 9));
    assert_near(link.metrics.r#use, (13.0 * 800.0 + 7.0 * 1600.0 + 10.0 * 400.0) / 31_000.0, 1e-9);
    assert_near(
        link.metrics.utilization,
        (13.0 * 900.0 + 7.0 * 2100.0 + 10.0 * 500.0) / 40_000.0,
        1e-9,
    );
    assert_eq!(range(link.metrics.queue_ms), Some((10.0, 300.0)));
    let steps: Vec<_> = link
        .steps
        .iter()
        .map(|step| {
            (step.from_s, step.metrics.r#use, step.rise_s, step.peak_queue_ms, step.drain_s)
        })
        .collect();
    assert_eq!(
        steps,
        [
            (0.0, Some(0.8), None, None, None),
            (10.0, Some(0.85), Some(4.0), None, None),
            (20.0, Some(0.8), None, Some(300.0), Some(2.0))
        ]
    );
    assert_eq!(part(stepped(adapting).run(), 13_000, 20_000).links[0].metrics.r#use, Some(1.0));
}

#[test]
fn a_link_that_passed_nothing_has_a_use_of_zero() {
    let mut records = stepped(adapting);
    for event in &mut records.path {
        if let PathEvent::Link(sample) = event {
            sample.streams.clear();
        }
    }
    assert_eq!(summary(records.run()).links[0].metrics.r#use, Some(0.0));
}

#[test]
fn tcp_has_its_goodput_its_loss_and_its_ratio_to_the_media() {
    let summary = summary(stepped(adapting).run());
    let tcp = &summary.competitors[0];
    assert_eq!(
        (range(tcp.goodput_kbps), tcp.loss, tcp.variation),
        (Some((400.0, 400.0)), Some(0.02), Some(0.0))
    );
    assert_eq!(
        (range(summary.fairness[0].ratio_to_tcp), summary.fairness[0].jain),
        (Some((2.0, 2.0)), None)
    );
}

#[test]
fn short_tcp_is_a_rival_only_while_it_downloads() {
    let mut records = stepped(adapting);
    let is_on = |t| (at(11_600)..at(12_200)).contains(&t) || (at(17_000)..at(17_400)).contains(&t);
    records.path.retain_mut(|event| match event {
        PathEvent::Started { competitors, .. } => {
            competitors[0].kind = CompetitorKind::ShortTcp;
            true
        }
        PathEvent::Competitor(sample) => is_on(sample.t),
        _ => true,
    });
    let analysis = analyse(records.run(), TimeRange::default()).unwrap();
    assert_eq!(analysis.fairness[0].ratio_to_tcp, [(11.5, 2.0), (12.5, 2.0), (17.5, 2.0)]);
    assert_eq!(analysis.fairness[1].ratio_to_tcp, [(12.5, 2.0), (17.5, 2.0)]);
}

fn expecting(mut records: Records, expectations: &[&str]) -> RunRecords {
    let tables: String = expectations
        .iter()
        .map(|keys| format!("[[expect]]\nname = \"{keys}\"\n{}\n", keys.replace(", ", "\n")))
        .collect();
    records.case = Some(format!(
        "format = 1\nduration = 40\nreference = {{ delay = '1ms' }}\n[[link]]\n[[flow]]\n{tables}"
    ));
    let run = records.run();
    assert_eq!(run.warnings, [""; 0]);
    run
}

fn verdicts(summary: Summary) -> Vec<(Option<f64>, f64, Option<bool>)> {
    summary
        .expectations
        .iter()
        .map(|verdict| (verdict.value, verdict.limit, verdict.holds))
        .collect()
}

#[test]
fn an_expectation_holds_fails_or_is_not_judged_whatever_the_part() {
    let run = expecting(
        stepped(adapting),
        &[
            "metric = 'use', to = 10, at_least = 0.8",
            "metric = 'use', to = 10, at_least = 0.81",
            "metric = 'queue_ms', statistic = 'max', from = 22, at_most = 50",
            "metric = 'receive_kbps', at_least = 100, at_most = 700",
            "metric = 'tcp_kbps', from = 10, to = 20, at_least = 300",
            "metric = 'use', from = 25, to = 35, at_least = 0.5",
            "metric = 'ssim', at_least = 0.9",
        ],
    );
    let expected = [
        (Some(0.8), 0.8, Some(true)),
        (Some(0.8), 0.81, Some(false)),
        (Some(10.0), 50.0, Some(true)),
        (Some(800.0), 700.0, Some(false)),
        (Some(400.0), 300.0, Some(true)),
        (None, 0.5, None),
        (None, 0.9, None),
    ];
    assert_eq!(verdicts(summary(run.clone())), expected);
    assert_eq!(verdicts(part(run, 1000, 2000)), expected);
}

#[test]
fn a_rate_is_judged_over_the_intervals_that_the_expectation_names() {
    let keys = ["1s", "2s", "20s"].map(|interval| {
        format!(
            "metric = 'send_kbps', statistic = 'min', interval = '{interval}', to = 10, at_least = 1"
        )
    });
    // 800 kbit/s in the even seconds, and 400 in the odd ones.
    let sent = video(VIDEO, (0..30_000).step_by(10).filter(|ms| ms % 2000 < 1000 || ms % 20 == 0));
    let alternating =
        Records { path: stepped(adapting).path, ..Records::of(&sent, &sent).flow(30_000) };
    let run = expecting(alternating, &keys.each_ref().map(String::as_str));
    let values: Vec<_> = verdicts(summary(run)).into_iter().map(|verdict| verdict.0).collect();
    assert_eq!(values, [Some(400.0), Some(600.0), None]);
}

#[test]
fn an_expectation_is_set_against_the_reference_run() {
    let keys = ["metric = 'use', to = 10, reference = 'ratio', at_least = 0.9"];
    let mut run = expecting(stepped(|_| 400), &keys);
    assert_eq!(verdicts(summary(run.clone())), [(None, 0.9, None)]);
    run.reference = Some(Box::new(expecting(stepped(adapting), &[])));
    assert_eq!(verdicts(summary(run)), [(Some(0.5), 0.9, Some(false))]);
}

#[test]
fn a_trip_is_counted_and_excuses_no_later_expectation() {
    let mut records = stepped(|second| if second < 5 { 800 } else { 0 });
    records.endpoint.retain_mut(|record| *record.time_mut() < at(5000));
    let notice = BreakerNotice {
        breaker: Breaker::Congestion,
        action: BreakerAction::Tripped,
        message: String::new(),
        lasted: Span::ZERO,
    };
    records.sender(5000, VIDEO, SenderEvent::Breaker(notice));
    records.sender(5000, VIDEO, SenderEvent::Ended);
    let keys = [
        "metric = 'breaker_trips', at_most = 0",
        "metric = 'breaker_trips', breaker = 'usability', at_most = 0",
        "metric = 'use', to = 10, at_least = 0.7",
        "metric = 'receive_kbps', from = 20, at_least = 100",
    ];
    let summary = summary(expecting(records, &keys));
    assert_eq!((summary.breakers[0].at_s, summary.breakers[0].end), (5.0, CallSide::Sender));
    let values: Vec<_> = verdicts(summary).into_iter().map(|verdict| verdict.0).collect();
    assert_eq!(values, [1.0, 0.0, 0.4, 0.0].map(Some));
}

#[test]
fn an_expectation_can_name_every_picture_metric() {
    for metric in PICTURE_METRICS {
        let metric: crate::lab::scenario::Metric = metric.key.parse().unwrap();
        assert!(metric.is_distribution());
    }
}
