//! Two hosts with two clocks.

use super::*;
use crate::lab::analysis::summary::ClockRelation;
use crate::lab::record::{AddressPair, RtcpDatagram};

/// A minute with 40 ms each way, and a forward queue of 200 ms from 20 to 30 s.
fn two_hosts(clock: impl Fn(Time) -> Time, with_rtcp: bool, is_same_host: bool) -> RunRecords {
    let delay = |ms| if (20_000..30_000).contains(&ms) { 240 } else { 40 };
    let sent = steady(60);
    let received = sent
        .iter()
        .zip((0..).step_by(10))
        .map(|(packet, ms)| PacketRecord { at: at(ms + delay(ms)), ..*packet });
    let mut records = Records::of(&sent, &received.collect::<Vec<_>>()).flow(60_000);
    for ms in (0..59_000).step_by(2000).filter(|_| with_rtcp) {
        records.receiver(ms + delay(ms), VIDEO, ReceiverEvent::SenderReport { sent: at(ms) });
        let round_trip = Some(Span::millis(delay(ms) + 40));
        records.sender(
            ms + 900,
            VIDEO,
            SenderEvent::Report { loss: 0.0, cumulative_lost: 0, jitter: Span::ZERO, round_trip },
        );
    }
    let remote = records
        .endpoint
        .iter_mut()
        .filter(|record| matches!(record, Record::Received(_) | Record::Receiver(_)));
    remote.map(Record::time_mut).for_each(|t| *t = clock(*t));
    let mut run = records.run();
    let header = |name: &str| Some(Header { clock: Some(name.into()), ..Header::default() });
    run.senders[0].header = header("here");
    (run.receivers[0].header, run.receivers[0].writer) =
        (header(if is_same_host { "here" } else { "there" }), 1);
    run
}

#[track_caller]
fn assert_delays(summary: &Summary, base_ms: f64) {
    let (min, max) = range(summary.flows[0].packet_delay_ms).unwrap();
    assert_near(min, base_ms, 0.05);
    assert_near(max, base_ms + 200.0, 0.05);
    assert_eq!(summary.flows[0].packets_lost, Some(0));
}

#[test]
fn offset_and_drift_come_from_rtcp_despite_a_queue() {
    for (lead_ms, ppm) in [(3_600_000, 200.0), (-7_500, -50.0), (15, 0.0)] {
        let summary = summary(two_hosts(
            |t| t + Span::millis(lead_ms) + (t - at(0)) * (ppm / 1e6),
            true,
            false,
        ));
        let ClockRelation::Estimated { offset_ms, drift_ppm } = summary.clocks else {
            panic!("{:?}", summary.clocks)
        };
        assert_near(offset_ms, lead_ms as f64, 0.05);
        assert_near(drift_ppm, ppm, 0.5);
        assert_delays(&summary, 40.0);
    }
}

#[test]
fn one_hosts_clock_is_trusted_unless_rtcp_belies_it() {
    let same = summary(two_hosts(|t| t, true, true));
    assert_eq!(same.clocks, ClockRelation::Shared);
    assert_delays(&same, 40.0);
    assert_delays(&summary(two_hosts(|t| t + Span::millis(300), true, true)), 40.0);
}

#[test]
fn without_rtcp_delay_between_hosts_is_declared_relative() {
    let hosts = summary(two_hosts(|t| t + Span::millis(15), false, false));
    assert!(hosts.clocks == ClockRelation::Relative && hosts.warnings[0].contains("relative"));
    assert_delays(&hosts, 0.0);
    let sent = steady(5);
    let relation = |ms| summary(logs(&sent, &arriving(&sent, ms, |_| false))).clocks;
    assert_eq!(
        [50, -50, 86_400_000].map(relation),
        [ClockRelation::Assumed, ClockRelation::Relative, ClockRelation::Relative]
    );
}

#[test]
fn two_captures_give_each_direction_its_own_sender_and_the_clocks_offset() {
    let out = AddressPair {
        from: "10.0.0.1:4000".parse().unwrap(),
        to: "10.0.0.2:5004".parse().unwrap(),
    };
    let (forward, backward) = (steady(10), video(Ssrc(9), (0..10_000).step_by(20)));
    // The second host is 5 s ahead, and each way takes 30 ms.
    let near = [forward.clone(), arriving(&backward, 30, |index| index % 50 == 9)].concat();
    let far = [arriving(&forward, 5030, |index| index == 5), arriving(&backward, 5000, |_| false)]
        .concat();
    let mut run = logs(&near, &far);
    for stream in run.senders[0].streams.iter_mut().chain(&mut run.receivers[0].streams) {
        stream.route = Some(if stream.ssrc == VIDEO { out } else { out.reversed() });
    }
    let rtcp = |lag: i64| {
        let size = DataSize::bytes(100);
        (0..100)
            .map(|n| RtcpDatagram {
                at: at(n * 100 + lag),
                route: out.reversed(),
                size,
                digest: n as u64,
            })
            .collect()
    };
    (run.senders[0].rtcp, run.receivers[0].rtcp) = (rtcp(30), rtcp(5000));

    let summary = summary(run);
    assert_eq!(summary.clocks, ClockRelation::Estimated { offset_ms: 5000.0, drift_ppm: 0.0 });
    let figures: Vec<_> =
        summary.flows.iter().map(|flow| (flow.packets_lost, range(flow.packet_delay_ms))).collect();
    assert_eq!(figures, [(Some(1), Some((30.0, 30.0))), (Some(10), Some((30.0, 30.0)))]);
    assert_near(summary.flows[0].feedback_kbps, 8.0, 0.02);
    assert_eq!((summary.flows[0].feedback_overhead, summary.fairness.len()), (Some(0.01), 0));
}
