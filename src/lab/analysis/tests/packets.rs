//! Counts and loss, from both ends and from one.

use proptest::prelude::*;

use super::*;
use crate::diagnostic::Setting;
use crate::lab::analysis::summary::{ClockRelation, FlowSummary};
use crate::media::quality::SSIM;

fn counts(flow: &FlowSummary) -> [Option<u64>; 3] {
    [flow.packets_sent, flow.packets_received, flow.packets_lost]
}

#[test]
fn a_steady_stream_gives_its_known_figures() {
    let sent = steady(10);
    let flow = first_flow(logs(&sent, &arriving(&sent, 50, |index| index % 20 == 7)));
    assert_eq!(counts(&flow), [1000, 950, 50].map(Some));
    assert_eq!(
        (flow.kind, flow.bytes_sent, flow.bytes_received),
        (StreamKind::Video, Some(1_000_000), Some(950_000))
    );
    assert_eq!((flow.loss, flow.loss_after_repair), (Some(0.05), Some(0.05)));
    assert_eq!(
        (range(flow.send_kbps), range(flow.receive_kbps)),
        (Some((800.0, 800.0)), Some((760.0, 760.0)))
    );
    assert_eq!(
        (range(flow.packet_delay_ms), range(flow.frame_delay_ms)),
        (Some((50.0, 50.0)), Some((50.0, 50.0)))
    );
    assert_eq!(flow.on_time, Some(0.95));
    assert_eq!(
        (flow.packets_discarded, flow.freeze_s, flow.quality.get(&SSIM), flow.feedback_kbps),
        (None, None, None, None)
    );
}

#[test]
fn one_end_alone_leaves_the_other_unknown() {
    let sent = steady(10);
    let sender = first_flow(logs(&sent, &[]));
    assert_eq!(
        (counts(&sender), sender.receive_kbps, sender.loss),
        ([Some(1000), None, None], None, None)
    );
    let receiver = first_flow(logs(&[], &arriving(&sent, 50, |index| index % 20 == 7)));
    assert_eq!(counts(&receiver), [None, Some(950), Some(50)]);
    assert_eq!(
        (receiver.send_kbps, receiver.packet_delay_ms, receiver.frame_delay_ms),
        (None, None, None)
    );
}

#[test]
fn a_part_counts_the_packets_sent_in_it() {
    let sent = steady(10);
    let run = logs(&sent, &arriving(&sent, 500, |index| (395..410).contains(&index)));
    let summary = part(run.clone(), 2000, 4000);
    assert_eq!(
        (summary.from_s, summary.to_s, counts(&summary.flows[0])),
        (2.0, 4.0, [200, 195, 5].map(Some))
    );
    let late = TimeRange { from: Some(Span::secs(11)), to: None };
    assert!(analyse(run, late).unwrap_err().to_string().contains("past the run's end"));
}

#[test]
fn the_last_packets_are_lost_only_if_the_receiver_still_listened() {
    let sent = steady(10);
    let received = arriving(&sent, 50, |index| index >= 600);
    assert_eq!(counts(&first_flow(logs(&sent, &received))), [1000, 600, 0].map(Some));
    let mut records = Records::of(&sent, &received);
    records.receiver(8045, VIDEO, ReceiverEvent::Ended);
    assert_eq!(counts(&first_flow(records.run())), [1000, 600, 200].map(Some));
}

#[test]
fn an_outage_longer_than_half_the_sequence_space_is_all_loss() {
    let mut sent = video(VIDEO, 0..150_000);
    // With no help from the timestamps, only time tells one wrap from the next.
    sent.iter_mut().for_each(|packet| packet.timestamp = 0);
    let received = arriving(&sent, 50, |index| (70_000..120_000).contains(&index));
    let flow = first_flow(logs(&sent, &received));
    assert_eq!(
        (flow.packets_lost, range(flow.packet_delay_ms)),
        (Some(50_000), Some((50.0, 50.0)))
    );
    assert_eq!(first_flow(logs(&[], &received)).packets_lost, Some(50_000));
}

#[test]
fn a_restarted_sender_makes_no_phantom_loss_or_delay() {
    for (sequence, timestamp) in [(0, 0), (700, 3_000_000_000), (20_000, 1_000_000), (45_000, 77)] {
        let mut sent = steady(5);
        sent.extend(arriving(&steady(5), 6000, |_| false).into_iter().map(|packet| PacketRecord {
            sequence: packet.sequence + sequence,
            timestamp: packet.timestamp + timestamp,
            ..packet
        }));
        let received = arriving(&sent, 50, |index| index == 100 || index == 800);
        let flow = first_flow(logs(&sent, &received));
        assert_eq!(counts(&flow), [1000, 998, 2].map(Some), "{sequence}");
        assert_eq!(range(flow.frame_delay_ms), Some((50.0, 50.0)), "{sequence}");
        assert_eq!(
            counts(&first_flow(logs(&[], &received))),
            [None, Some(998), Some(2)],
            "{sequence}"
        );
    }
}

#[test]
fn repair_and_late_packets_are_counted_and_are_no_goodput() {
    let sent = steady(10);
    let rtx: Vec<_> = video(RTX, (0..10_000).step_by(40));
    let received = [arriving(&sent, 50, |index| index % 10 == 5), arriving(&rtx, 50, |_| false)];
    let mut records = Records::of(&[sent, rtx].concat(), &received.concat()).flow(10_000);
    for index in 0..1000_u16 {
        let (ms, sequence) = (i64::from(index) * 10, index);
        match index % 20 {
            5 => records.receiver(
                ms + 150,
                VIDEO,
                ReceiverEvent::Repaired { sequence, by: StreamKind::Rtx },
            ),
            9 => records.receiver(ms + 50, VIDEO, ReceiverEvent::Discarded { sequence }),
            _ => {}
        }
    }
    let flows = summary(records.run()).flows;
    let video = &flows[0];
    assert_eq!(
        (video.loss, video.loss_after_repair, video.repair_share),
        (Some(0.1), Some(0.05), Some(0.2))
    );
    assert_eq!((video.packets_repaired, video.packets_discarded), (Some(50), Some(50)));
    assert_eq!(
        (range(video.receive_kbps), range(video.goodput_kbps)),
        (Some((720.0, 720.0)), Some((680.0, 680.0)))
    );
    assert_eq!(range(video.frame_delay_ms), Some((50.0, 150.0)));
    assert_eq!((flows[1].kind, range(flows[1].goodput_kbps)), (StreamKind::Rtx, Some((0.0, 0.0))));
}

#[test]
fn foreign_streams_are_told_apart_by_their_clocks_and_timestamps() {
    let typed = |ssrc, payload_type, ticks_per_ms: u32, step| {
        let retyped = move |packet: PacketRecord| PacketRecord {
            payload_type,
            timestamp: packet.timestamp / 90 * ticks_per_ms,
            ..packet
        };
        video(Ssrc(ssrc), (0..5000).step_by(step)).into_iter().map(retyped)
    };
    let streams =
        [typed(1, 120, 90, 10), typed(2, 96, 48, 20), typed(3, 121, 90, 100), typed(4, 125, 0, 50)];
    let mut sent: Vec<_> = streams.into_iter().flatten().collect();
    sent.iter_mut().filter(|packet| packet.ssrc == Ssrc(4)).for_each(|packet| packet.timestamp = 1);
    let kinds: Vec<_> = summary(logs(&sent, &[])).flows.iter().map(|flow| flow.kind).collect();
    assert_eq!(kinds, [StreamKind::Video, StreamKind::Audio, StreamKind::Rtx, StreamKind::Unknown]);
}

#[test]
fn a_video_sent_slower_than_real_time_is_still_video() {
    let mut sent = video(VIDEO, (0..5000).step_by(100));
    sent.iter_mut().for_each(|packet| packet.timestamp = u32::from(packet.sequence) * 3000);
    assert_eq!(first_flow(logs(&sent, &[])).kind, StreamKind::Video);
}

#[test]
fn a_path_knows_its_losses_to_the_end_and_nothing_of_the_screen() {
    let sent = steady(10);
    let mut records = Records::of(&sent, &arriving(&sent, 50, |index| index >= 600));
    let started = PathEvent::Started { t: at(0), links: Vec::new(), competitors: Vec::new() };
    records.path = vec![started, PathEvent::Ended { t: at(11_000) }];
    let flow = first_flow(records.written_by("path"));
    assert_eq!((flow.packets_lost, flow.freeze_s, flow.packets_discarded), (Some(400), None, None));
    assert_near(flow.frames_per_s, 60.0, 0.1);
}

#[test]
fn the_records_of_two_different_runs_get_a_warning() {
    let summary = summary(logs(&steady(1), &video(Ssrc(9), 0..100)));
    assert_eq!((summary.flows[0].packets_lost, summary.clocks), (None, ClockRelation::OneEnd));
    assert!(summary.warnings[0].contains("same run"));
}

#[test]
fn swapped_logs_get_a_warning() {
    let sent = steady(2);
    let received = arriving(&sent, 50, |index| index == 70);
    assert_eq!(summary(logs(&sent, &received)).warnings, [""; 0]);
    let warnings = summary(logs(&received, &sent)).warnings;
    assert!(warnings.iter().any(|warning| warning.contains("swapped")), "{warnings:?}");
}

#[test]
fn calls_that_lie_hours_apart_get_a_warning_that_parts_them() {
    let warnings = |second_ms: i64| {
        let later = video(Ssrc(9), (second_ms..second_ms + 1000).step_by(10));
        analyse(logs(&[steady(2), later].concat(), &[]), TimeRange::default()).unwrap().warnings
    };
    assert_eq!(warnings(60_000), []);
    let warning = warnings(7_200_500).remove(0);
    assert!(warning.text.ends_with("end the time range at 2 or start it at 7200."));
    assert_eq!(warning.settings, [Setting::To, Setting::From]);
}

#[test]
fn the_last_frame_of_a_log_lasts_as_long_as_the_others() {
    let sent = video(VIDEO, (0..1000).step_by(40));
    assert_near(first_flow(logs(&sent, &[])).frames_per_s, 25.0, 0.001);
    assert_near(first_flow(logs(&[], &sent)).frames_per_s, 25.0, 0.001);
    let both = logs(&sent, &arriving(&sent, 50, |_| false));
    assert_near(first_flow(both.clone()).frames_per_s, 25.0, 0.001);
    assert_near(part(both, 0, 400).flows[0].frames_per_s, 25.0, 0.001);
}

#[test]
fn a_wrong_time_is_refused_before_its_series_fill_the_memory() {
    let mut sent = steady(1);
    sent[50].at = Time::default();
    let error = analyse(logs(&sent, &[]), TimeRange::default()).unwrap_err();
    assert!(error.to_string().contains("wrong time"), "{error}");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]

    /// Each packet is lost, or arrives once or twice, up to four packets late, across both wraps.
    #[test]
    fn wraps_reordering_and_duplicates_change_no_count(
        fates in prop::collection::vec(prop::collection::vec(0..45_i64, 0..=2), 200),
        (first, base) in (65_300..=65_535_u16, u32::MAX - 100_000..=u32::MAX),
    ) {
        let moved = |packet: PacketRecord| PacketRecord {
            sequence: packet.sequence.wrapping_add(first),
            timestamp: packet.timestamp.wrapping_add(base),
            ..packet
        };
        let sent: Vec<_> = steady(2).into_iter().map(moved).collect();
        let copies = sent.iter().zip(&fates).flat_map(|(packet, delays)| {
            delays.iter().map(|&ms| arriving(&[*packet], 50 + ms, |_| false)[0])
        });
        let received: Vec<_> = copies.collect();
        let arrived: Vec<_> = (0..200).filter(|&n| !fates[n as usize].is_empty()).collect();
        let (count, end) = (arrived.len() as u64, arrived[arrived.len() - 1] + 1);

        let both = first_flow(logs(&sent, &received));
        prop_assert_eq!(counts(&both), [200, count, end - count].map(Some));
        prop_assert_eq!(both.packets_duplicated, Some(received.len() as u64 - count));
        let (min, max) = range(both.frame_delay_ms).unwrap();
        prop_assert!(min >= 50.0 && max < 95.0);
        let alone = first_flow(logs(&[], &received));
        prop_assert_eq!(counts(&alone), [None, Some(count), Some(end - arrived[0] - count)]);
    }

    #[test]
    fn any_packets_give_figures_that_add_up(
        lines in prop::collection::vec(
            (0..20_000_i64, 0..3_u32, any::<(u16, u32, bool)>(), 0..3_u8),
            1..60,
        ),
    ) {
        let (mut sent, mut received) = (Vec::new(), Vec::new());
        for (ms, ssrc, (sequence, timestamp, marker), seen) in lines {
            let packet = PacketRecord { sequence, timestamp, marker, ..video(Ssrc(ssrc), [ms])[0] };
            sent.extend((seen != 0).then_some(packet));
            received.extend((seen != 1).then_some(packet));
        }
        let flows = summary(logs(&sent, &received)).flows;
        let total = |count: fn(&FlowSummary) -> Option<u64>| flows.iter().filter_map(count).sum::<u64>();
        prop_assert_eq!(total(|flow| flow.packets_sent), sent.len() as u64);
        prop_assert_eq!(total(|flow| flow.packets_received), received.len() as u64);
    }
}

#[test]
fn a_received_log_that_stops_halfway_gets_a_warning() {
    let sent = steady(20);
    let until = |count| arriving(&sent, 50, |index| index >= count);
    let warnings = summary(logs(&sent, &until(1000))).warnings;
    assert_eq!(warnings.len(), 1);
    assert!(warnings[0].contains("ends 9.95 s before the sender's. The last 1000 packets"));
    assert_eq!(summary(logs(&sent, &until(1900))).warnings, [""; 0]);

    let with_events = |count| {
        let mut records = Records::of(&sent, &until(count)).flow(20_000);
        records.receiver(20_100, VIDEO, ReceiverEvent::Shown { timestamp: 19_990 * 90 });
        summary(records.run()).warnings.concat()
    };
    assert!(with_events(1000).contains("received.log ends 10.06 s before the last frame"));
    assert_eq!(with_events(2000), "");
}
