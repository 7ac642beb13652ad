//! The limits that apply under every controller: a peer's REMB, the breakers, and its own decisions.

use bytes::Bytes;

use super::bench::*;
use crate::protocol::control::{Algorithm, Controller, Decision, Registry, SentPacket};
use crate::protocol::endpoint::Endpoint;
use crate::protocol::model::event::{ControllerState, SenderEvent};
use crate::protocol::model::*;
use crate::protocol::wire::Rtcp;

#[test]
fn a_remb_caps_the_whole_session_under_every_controller_that_adapts() {
    let is_estimate = |datagram: &Bytes| datagram.windows(4).any(|word| word == b"REMB");
    for controller in Registry::default().names().into_iter().filter(|&name| name != "fixed") {
        let settings = SenderSettings { controller: controller.into(), ..fixed(1000.0) };
        let mut bench = Bench::one_way(settings)
            .path(move |_, _, datagram| if is_estimate(datagram) { vec![] } else { vec![ONE_WAY] });
        for quarter in 1..=24 {
            bench = bench.until(f64::from(quarter) / 4.0);
            let media = Vec::from_iter(bench.ends[0].sent().take(1).map(|packet| packet.ssrc));
            let limit = Rtcp::Remb { ssrc: Ssrc(9), rate: Rate::kbps(400.0), media };
            bench.inject(0, Rtcp::write(&[limit]));
        }
        let sent = bench.ends[0].sent_kbps(None, 2.0, 6.0);
        assert!((300.0..=408.0).contains(&sent), "{controller} sends {sent} kbit/s");
    }
}

#[test]
fn ecn_counts_are_loss_only_beside_a_report() {
    let cuts = |with_report: bool| {
        let mut bench = Bench::one_way(fixed(1500.0)).path(|_, _, _| vec![Span::millis(300)]);
        for second in 1..=14 {
            bench = bench.until(second.into());
            let video = bench.ends[0].video_ssrc();
            let report = if with_report { &[0x80, 201, 0, 1, 0, 0, 0, 9][..] } else { &[] };
            // RFC 6679 §5.1, with 50 more CE marks each second.
            let (head, marked) = ([0x88, 205, 0, 7, 0, 0, 0, 9], (50_u16 * second).to_be_bytes());
            let counts = [&head[..], &video.0.to_be_bytes(), &[0; 12], &marked, &[0; 6]].concat();
            bench.inject(0, [report, &counts].concat().into());
        }
        let events = bench.ends[0].sender_events();
        events.filter(|(_, e)| matches!(e, SenderEvent::Breaker(n) if n.action.restrains())).count()
    };
    assert_eq!((cuts(false), cuts(true)), (0, 1));
}

/// Closes its congestion window after its third packet, and counts its packets in its state.
struct ThreePackets {
    sent: u32,
}

impl Controller for ThreePackets {
    fn handle_sent(&mut self, _now: Time, _packet: SentPacket) {
        self.sent += 1;
    }

    fn decision(&self) -> Decision {
        let window = (self.sent >= 3).then_some(DataSize::ZERO);
        Decision { window, ..Decision::new(Rate::kbps(1500.0), Rate::kbps(1e5), Span::secs(1)) }
    }

    fn state(&self) -> ControllerState {
        [("sent".into(), self.sent.into())].into()
    }
}

fn three_packets(until: f64) -> End {
    let mut settings = caller(SenderSettings::default());
    settings.sender.as_mut().unwrap().audio = false;
    let mut bench = Bench::one_way(fixed(300.0));
    settings.sender.as_mut().unwrap().algorithm =
        Algorithm::new("mine", |_, _| Ok(Box::new(ThreePackets { sent: 0 })));
    bench.ends[0].endpoint = Endpoint::new(settings, Seed(1), bench.now).unwrap();
    let [sender, _] = bench.until(until).ends;
    sender
}

#[test]
fn a_decision_that_follows_a_packet_binds_the_next_packet() {
    assert_eq!(three_packets(0.03).sent().count(), 3);
}

#[test]
fn every_state_of_a_users_controller_goes_on_record() {
    let sender = three_packets(1.1);
    let mut recorded = Vec::from_iter(sender.sender_events().filter_map(|event| match event.1 {
        SenderEvent::Target { state, .. } => Some(state["sent"] as usize),
        _ => None,
    }));
    recorded.dedup();
    assert_eq!(recorded, Vec::from_iter(0..=7));
}

#[cfg(feature = "lab")]
#[test]
fn the_receivers_tuning_reaches_the_estimator_wherever_that_runs() {
    use crate::lab::test_support::summary;

    for feedback in ["feedback=remb", "feedback=twcc", "feedback=rfc8888"] {
        let packets = |more: &[&str]| {
            let summary = summary("steady", &[&["duration=20", feedback], more].concat());
            summary.flows[0].packets_sent
        };
        assert_ne!(packets(&[]), packets(&["receiver.tuning.threshold_up=0"]), "{feedback}");
    }
}
