//! Recovery from long-term reference frames. The bench itself fails on a frame that cannot be decoded.

use bytes::Bytes;
use proptest::prelude::*;
use rand::RngExt;

use super::bench::*;
use crate::protocol::endpoint::EndpointConfig;
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::*;

fn with_ltr(sender: SenderSettings, receiver: EndpointConfig) -> Bench {
    let mut bench = Bench::new(caller(sender), receiver);
    bench.ends[0].supports_ltr = true;
    bench
}

fn receiver() -> EndpointConfig {
    listener(ReceiverSettings::default())
}

/// A receiver that does not know the marking, as an earlier release or other software.
fn other_receiver() -> EndpointConfig {
    let mut config = receiver();
    config.params.extensions.ltr_marking = None;
    config
}

fn recovery_frames(sender: &End) -> usize {
    let packets = sender.datagrams().filter_map(|(_, datagram)| rtp(&datagram.payload));
    packets.filter(|it| it.payload_type == 96 && it.ltr.is_some_and(|it| it.is_recovery())).count()
}

fn tide() -> SenderSettings {
    SenderSettings { controller: "tide".into(), ..Default::default() }
}

#[test]
fn after_an_outage_the_picture_returns_without_a_keyframe_if_the_receiver_can_do_that() {
    let path = |now, _, _: &Bytes| if (5.0..7.0).contains(&now) { vec![] } else { vec![ONE_WAY] };
    for (config, expected) in [(receiver(), (1, 1)), (other_receiver(), (2, 0))] {
        let [sender, receiver] = with_ltr(fixed(600.0), config).path(path).until(10.0).ends;
        assert_eq!((sender.keyframes(), recovery_frames(&sender)), expected);
        within(receiver.longest_freeze(), 2.0, 2.5);
    }
}

#[test]
fn a_decoder_that_failed_gets_a_keyframe() {
    let mut bench = with_ltr(fixed(600.0), receiver()).until(3.0);
    bench.ends[1].endpoint.handle_decode_failure(bench.now);
    let [sender, receiver] = bench.until(6.0).ends;
    assert_eq!((sender.keyframes(), recovery_frames(&sender)), (2, 0));
    within(receiver.longest_freeze(), 0.1, 0.25);
}

#[test]
fn frames_that_a_stall_made_stale_are_dropped_only_if_that_needs_no_keyframe() {
    // The link holds all packets from 5 s to 6 s.
    let path = |now: f64, from, _: &Bytes| {
        let is_held = from == 0 && (5.0..6.0).contains(&now);
        vec![ONE_WAY + Span::from_secs(if is_held { 6.0 - now } else { 0.0 })]
    };
    let unsent = |config| {
        let [sender, _] = with_ltr(tide(), config).path(path).until(8.0).ends;
        assert_eq!(sender.keyframes(), 1);
        let is_sent = |timestamp| sender.sent().any(|packet| packet.timestamp == timestamp);
        let unsent = sender.sender_events().filter(|&(at, event)| {
            at < 7.5
                && matches!(*event, SenderEvent::Frame { timestamp, .. } if !is_sent(timestamp))
        });
        unsent.count() as f64
    };
    within(unsent(receiver()), 2.0, 10.0);
    assert_eq!(unsent(other_receiver()), 0.0);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(24))]

    #[test]
    fn whatever_a_path_does_each_frame_has_its_reference_and_the_picture_comes_back(
        seed: u64, loss in 0.0..0.4, one_way in 1_i64..200, jitter in 1_i64..300, repair: bool,
    ) {
        let mut random = Seed(seed).random();
        let path = move |now: f64, _, _: &Bytes| match now {
            1.0..7.0 if now % 2.0 < 0.4 || random.random_bool(loss) => vec![],
            1.0..7.0 => vec![Span::millis(one_way + random.random_range(0..jitter))],
            _ => vec![Span::millis(one_way)],
        };
        let mut settings = SenderSettings { retransmission: repair, fec: repair, ..tide() };
        settings.breakers.enabled = false;
        let shown = with_ltr(settings, receiver()).path(path).until(12.0).ends[1].shown();
        prop_assert!(shown.iter().filter(|&&shown| shown > 11.0).count() >= 9);
    }
}
