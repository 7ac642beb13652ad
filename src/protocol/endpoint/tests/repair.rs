//! Loss repair by NACK, FEC and keyframe requests. The bench itself fails on a damaged frame.

use bytes::Bytes;
use proptest::prelude::*;
use rand::RngExt;

use super::bench::*;
use crate::protocol::model::event::{ReceiverEvent, SenderEvent};
use crate::protocol::model::*;
use crate::protocol::wire::{FecDecoder, Rtcp, zero_mutable_extensions};

fn lossy(loss: f64, one_way: Span, seed: u64) -> impl FnMut(f64, usize, &Bytes) -> Vec<Span> {
    let mut random = Seed(seed).random();
    move |_, _, _| if random.random_bool(loss) { vec![] } else { vec![one_way] }
}

fn repaired(end: &End, kind: StreamKind) -> f64 {
    end.receiver_events()
        .filter(|event| matches!(event.1, ReceiverEvent::Repaired { by, .. } if *by == kind))
        .count() as f64
}

#[test]
fn a_clean_path_needs_one_keyframe_and_no_repair() {
    let [sender, receiver] = Bench::one_way(fixed(600.0)).until(20.0).ends;
    assert_eq!(sender.keyframes(), 1);
    assert!(sender.sent().all(|packet| [96, 111].contains(&packet.payload_type)));
    within(receiver.shown().len() as f64, 596.0, 599.0);
    within(receiver.shown()[0], 0.05, 0.12);
    assert_eq!(receiver.audio_seconds()[1], 0.0);
}

#[test]
fn on_a_short_path_retransmission_mends_loss_within_the_budget() {
    let [sender, receiver] =
        Bench::one_way(fixed(600.0)).path(lossy(0.04, Span::millis(15), 1)).until(30.0).ends;
    within(repaired(&receiver, StreamKind::Rtx), 70.0, 140.0);
    within(receiver.shown().len() as f64, 885.0, 900.0);
    within(sender.sent_kbps(None, 5.0, 30.0), 612.0, 628.0);
    assert_eq!(sender.keyframes(), 1);
    assert_eq!(sender.sent_kbps(Some(118), 10.0, 30.0), 0.0);
}

#[test]
fn on_a_usual_path_steady_loss_is_repaired_without_waiting_for_a_round_trip() {
    let [sender, receiver] =
        Bench::one_way(fixed(600.0)).path(lossy(0.05, ONE_WAY, 1)).until(30.0).ends;
    within(repaired(&receiver, StreamKind::Fec), 65.0, 130.0);
    within(sender.sent_kbps(Some(118), 5.0, 30.0), 110.0, 220.0);
    within(sender.sent_kbps(None, 5.0, 30.0), 612.0, 632.0);
    let shown = receiver.shown();
    let late = shown.windows(2).filter(|pair| pair[0] > 5.0 && pair[1] - pair[0] > 0.1);
    within(late.count() as f64, 0.0, 8.0);
}

#[test]
fn on_a_long_path_fec_mends_loss_within_the_budget() {
    let [sender, receiver] =
        Bench::one_way(fixed(600.0)).path(lossy(0.03, Span::millis(300), 2)).until(30.0).ends;
    within(repaired(&receiver, StreamKind::Fec), 40.0, 100.0);
    within(repaired(&receiver, StreamKind::Rtx), 0.0, 8.0);
    within(sender.sent_kbps(Some(118), 5.0, 30.0), 60.0, 160.0);
    within(sender.sent_kbps(None, 5.0, 30.0), 612.0, 632.0);
}

#[test]
fn a_sender_without_repair_is_asked_for_keyframes_alone() {
    let settings = SenderSettings { retransmission: false, fec: false, ..fixed(600.0) };
    let mut lost = false;
    let path = move |now, _, datagram: &Bytes| {
        let is_video = rtp(datagram).is_some_and(|packet| packet.payload_type == 96);
        if now > 3.0 && is_video && !std::mem::replace(&mut lost, true) {
            vec![]
        } else {
            vec![ONE_WAY]
        }
    };
    let [sender, receiver] = Bench::one_way(settings).path(path).until(6.0).ends;
    assert!(!receiver.rtcp().any(|packet| matches!(packet, Rtcp::Nack { .. })));
    assert_eq!(sender.keyframes(), 2);
    within(receiver.longest_freeze(), 0.14, 0.3);
}

#[test]
fn the_picture_returns_within_a_second_of_an_outage() {
    let path = |now, _, _: &Bytes| if (5.0..7.0).contains(&now) { vec![] } else { vec![ONE_WAY] };
    let [sender, receiver] = Bench::one_way(fixed(600.0)).path(path).until(10.0).ends;
    within(receiver.longest_freeze(), 2.0, 2.5);
    assert_eq!((sender.keyframes(), sender.sent_kbps(Some(97), 0.0, 10.0)), (2, 0.0));
    within(receiver.audio_seconds()[1], 1.95, 2.1);
}

#[test]
fn swaps_and_duplicates_are_no_loss_and_count_once() {
    let mut random = Seed(3).random();
    let path = move |_, _, _: &Bytes| match random.random_range(0..50) {
        0 => vec![ONE_WAY + Span::millis(25)],
        1 => vec![ONE_WAY, ONE_WAY],
        _ => vec![ONE_WAY],
    };
    let [sender, receiver] = Bench::one_way(fixed(600.0)).path(path).until(60.0).ends;
    let losses: Vec<_> = sender
        .sender_events()
        .filter_map(|event| match *event.1 {
            SenderEvent::Report { loss, cumulative_lost, .. } => Some((loss, cumulative_lost)),
            _ => None,
        })
        .collect();
    assert!(losses.len() > 50 && losses.iter().all(|loss| *loss == (0.0, 0)), "{losses:?}");
    within(sender.sent_kbps(Some(97), 0.0, 60.0), 0.0, 1.0);
    within(receiver.shown().len() as f64, 1795.0, 1800.0);
}

#[test]
fn a_lone_lost_sound_comes_from_the_next_packet() {
    let path = |_, _, datagram: &Bytes| match rtp(datagram) {
        Some(packet) if packet.payload_type == 111 && packet.sequence % 10 == 0 => vec![],
        _ => vec![ONE_WAY],
    };
    let bench = Bench::one_way(fixed(600.0)).path(path).until(20.0);
    let [played, concealed, recovered] = bench.ends[1].audio_seconds();
    within(recovered / played, 0.095, 0.101);
    within(concealed / played, 0.0, 0.005);
    within(bench.ends[0].endpoint.audio_loss(), 0.03, 0.04);
}

#[test]
fn a_frame_that_the_decoder_refuses_brings_a_keyframe() {
    let mut bench = Bench::one_way(fixed(600.0)).until(3.0);
    bench.ends[1].endpoint.handle_decode_failure(bench.now);
    let [sender, receiver] = bench.until(6.0).ends;
    assert_eq!(sender.keyframes(), 2);
    within(receiver.longest_freeze(), 0.1, 0.25);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn whatever_a_path_does_the_picture_is_whole_and_comes_back(
        seed: u64, loss in 0.0..0.5, one_way in 1_i64..400, jitter in 1_i64..300, kbps in 30.0..2000.0,
    ) {
        let mut random = Seed(seed).random();
        let path = move |now, _, _: &Bytes| {
            let rough = now < 6.0;
            let copies = if rough { usize::from(!random.random_bool(loss)) + usize::from(random.random_bool(0.05)) } else { 1 };
            (0..copies).map(|_| Span::millis(one_way + if rough { random.random_range(0..jitter) } else { 0 })).collect()
        };
        let mut settings = fixed(kbps);
        settings.breakers.enabled = false;
        let shown = Bench::one_way(settings).path(path).until(12.0).ends[1].shown();
        prop_assert!(shown.iter().filter(|&&shown| shown > 11.0).count() >= 9);
    }
}

/// As libwebrtc's receiver sees it, which zeroes the send time before it recovers a packet.
#[test]
fn fec_covers_packets_with_their_send_times_zeroed() {
    let [sender, _] =
        Bench::one_way(fixed(600.0)).path(lossy(0.03, Span::millis(300), 2)).until(5.0).ends;
    let ids = NegotiatedParams::default().extensions;
    let (mut decoder, mut withheld, mut recovered) = (FecDecoder::default(), vec![], vec![]);
    for (_, datagram) in sender.datagrams() {
        let Some(packet) = rtp(&datagram.payload) else { continue };
        let zeroed = zero_mutable_extensions(&datagram.payload, &ids);
        match packet.payload_type {
            96 if packet.sequence % 40 == 0 => withheld.push(zeroed),
            96 => recovered.extend(decoder.handle_media(&zeroed)),
            118 => recovered.extend(decoder.handle_repair(&packet.payload)),
            _ => {}
        }
    }
    within(recovered.len() as f64, 5.0, 12.0);
    assert!(recovered.iter().all(|packet| withheld.contains(packet)));
}
