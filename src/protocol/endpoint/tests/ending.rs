//! How calls end, by BYE or a circuit breaker, and the restarts and outages that do not end them.

use bytes::Bytes;

use super::bench::*;
use crate::protocol::endpoint::{EndReason, EndpointConfig};
use crate::protocol::model::event::{Breaker, SenderEvent};
use crate::protocol::model::*;
use crate::protocol::wire::Rtcp;

fn two_way() -> [EndpointConfig; 2] {
    let receiver = Some(ReceiverSettings::default());
    let first = EndpointConfig { receiver: receiver.clone(), ..caller(fixed(300.0)) };
    [first.clone(), EndpointConfig { receiver, sender: first.sender, ..Default::default() }]
}

/// A call whose packets from the ends in `senders` are lost between two times.
fn with_outage(senders: &'static [usize], from: f64, to: f64) -> [End; 2] {
    let path = move |now, end, _: &Bytes| {
        if senders.contains(&end) && (from..to).contains(&now) { vec![] } else { vec![ONE_WAY] }
    };
    Bench::one_way(SenderSettings::default()).path(path).until(45.0).ends
}

fn tripped_breaker(end: &End) -> (f64, Breaker) {
    let Some((time, EndReason::Tripped(notice))) = end.ending() else {
        panic!("{:?}", end.ending())
    };
    assert_eq!(end.sent_kbps(None, time + 0.001, 45.0), 0.0);
    assert!(matches!(end.rtcp().last(), Some(Rtcp::Bye { reason: Some(_), .. })));
    (time, notice.breaker)
}

#[test]
fn a_receiver_ends_on_bye_with_every_frame_handed_over() {
    let mut bench = Bench::one_way(fixed(600.0)).until(2.001);
    bench.ends[0].endpoint.close(bench.now);
    let [_, receiver] = bench.until(3.0).ends;
    assert_eq!(receiver.ending(), Some((2.051, &EndReason::PeerLeft)));
    let frames = receiver
        .outputs
        .iter()
        .filter(|output| matches!(output.1, crate::protocol::endpoint::Output::Video(_)));
    assert_eq!(frames.count(), 61);
}

#[test]
fn a_sender_ends_soon_after_its_receiver_has_left() {
    let mut bench = Bench::one_way(fixed(600.0)).until(2.0);
    bench.ends[1].endpoint.close(bench.now);
    assert_eq!(bench.until(10.0).ends[0].ending(), Some((5.05, &EndReason::PeerLeft)));
}

#[test]
fn a_receiver_that_stays_takes_the_next_sender() {
    let stay = ReceiverSettings { stay: true, ..Default::default() };
    let mut bench = Bench::new(caller(fixed(600.0)), listener(stay)).until(2.0);
    bench.ends[0].endpoint.close(bench.now);
    let mut bench = bench.until(10.0);
    bench.ends[0] = End::new(caller(fixed(600.0)), 7, bench.now);
    let [_, receiver] = bench.until(12.0).ends;
    assert_eq!(receiver.ending(), None);
    within(receiver.longest_freeze(), 8.0, 8.2);
}

#[test]
fn a_call_survives_the_restart_of_either_end_with_or_without_a_bye() {
    for (end, says_bye) in [(0, false), (0, true), (1, false), (1, true)] {
        let [first, second] = two_way();
        let mut bench = Bench::new(first, second).until(5.0);
        if says_bye {
            bench.ends[end].endpoint.close(bench.now);
            bench = bench.until(5.1);
        }
        bench.ends[end] = End::new(two_way()[end].clone(), 7, bench.now);
        for end in bench.until(30.0).ends {
            assert_eq!(end.ending(), None);
            within(*end.shown().iter().find(|&&shown| shown > 5.25).unwrap(), 5.25, 6.1);
            assert!(end.shown().iter().filter(|&&shown| shown > 6.1).count() > 710);
        }
    }
}

#[test]
fn a_sender_that_renumbers_its_packets_is_followed_without_phantom_loss() {
    let path =
        |_, _, datagram: &Bytes| if rtp(datagram).is_some() { vec![] } else { vec![ONE_WAY] };
    let mut bench = Bench::one_way(fixed(600.0)).path(path);
    let mut relayed = 0;
    for tick in 1..1000 {
        bench = bench.until(f64::from(tick) / 100.0);
        let sent: Vec<_> =
            bench.ends[0].datagrams().skip(relayed).map(|sent| sent.1.payload.clone()).collect();
        relayed += sent.len();
        for mut packet in sent.iter().filter_map(rtp) {
            packet.sequence = packet.sequence.wrapping_add(if tick > 500 { 20_000 } else { 0 });
            bench.inject(1, packet.write(&NegotiatedParams::default().extensions));
        }
    }
    within(bench.ends[1].longest_freeze(), 0.05, 0.5);
    let mut reports = bench.ends[0]
        .sender_events()
        .filter_map(|(now, event)| match event {
            SenderEvent::Report { cumulative_lost, .. } if now > 5.0 => Some(*cumulative_lost),
            _ => None,
        })
        .peekable();
    assert!(reports.peek().is_some() && reports.all(|lost| lost == 0));
}

#[test]
fn without_reports_the_rtcp_timeout_ends_the_call() {
    let (time, breaker) = tripped_breaker(&with_outage(&[1], 10.0, 99.0)[0]);
    assert_eq!(breaker, Breaker::RtcpTimeout);
    within(time, 24.5, 25.1);
}

#[test]
fn without_a_forward_path_the_media_timeout_ends_the_call() {
    let (time, breaker) = tripped_breaker(&with_outage(&[0], 10.0, 99.0)[0]);
    assert_eq!(breaker, Breaker::MediaTimeout);
    within(time, 17.0, 26.0);
}

#[test]
fn an_outage_of_five_seconds_ends_nothing() {
    for ends in [&[0][..], &[1], &[0, 1]] {
        let [sender, receiver] = with_outage(ends, 15.0, 20.0);
        assert_eq!((sender.ending(), receiver.ending()), (None, None));
        within(sender.sent_kbps(Some(96), 40.0, 45.0), 1400.0, 1520.0);
    }
}

#[test]
fn a_listener_that_sends_more_than_its_caller_loses_nothing_at_the_start() {
    let [first, mut second] = two_way();
    second.sender.as_mut().unwrap().settings = fixed(2000.0);
    let [caller, listener] = Bench::new(first, second).until(3.0).ends;
    assert_eq!((listener.keyframes(), listener.sent_kbps(Some(97), 0.0, 3.0)), (1, 0.0));
    within(caller.shown().len() as f64, 72.0, 88.0);
}

#[test]
fn an_empty_report_counts_toward_the_media_timeout_unless_it_leads_a_request() {
    let report = [0x80, 201, 0, 1, 0, 0, 0, 9];
    let picture_loss = [0x81, 206, 0, 2, 0, 0, 0, 9];
    for has_request in [false, true] {
        let mut bench = Bench::one_way(fixed(300.0)).path(|_, _, _: &Bytes| vec![]);
        for second in 1..25 {
            bench = bench.until(second.into());
            let video = bench.ends[0].video_ssrc();
            let mut payload = report.to_vec();
            if has_request {
                payload.extend(picture_loss.into_iter().chain(video.0.to_be_bytes()));
            }
            let (remote, payload) = (address(1), payload.into());
            let datagram =
                Datagram { component: Component::Video, remote, ecn: Ecn::NotEct, payload };
            bench.ends[0].endpoint.handle_datagram(bench.now, datagram);
        }
        if has_request {
            assert_eq!(bench.ends[0].ending(), None);
        } else {
            assert_eq!(tripped_breaker(&bench.ends[0]).1, Breaker::MediaTimeout);
        }
    }
}
