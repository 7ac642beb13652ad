//! What a sender transmits, and how it responds to RTCP feedback.

use bytes::Bytes;

use super::bench::*;
use crate::protocol::endpoint::Endpoint;
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::*;
use crate::protocol::wire::{Rtcp, SendTimeUnwrapper};

#[test]
fn reports_give_both_ends_the_round_trip() {
    let bench = Bench::one_way(fixed(600.0)).until(3.0);
    let [sender, receiver] = bench.ends.each_ref().map(|end| end.endpoint.status(bench.now));
    within(sender.sender.unwrap().round_trip.unwrap().as_millis(), 99.9, 100.1);
    within(receiver.receiver.unwrap().round_trip.unwrap().as_millis(), 99.9, 100.1);
    within(receiver.receiver.unwrap().rate.as_kbps(), 590.0, 650.0);
}

#[test]
fn the_status_has_the_frame_rate_and_the_delay_though_the_clocks_differ() {
    let mut bench = Bench::one_way(fixed(600.0));
    let clock = HostClock { offset: Span::secs(77), drift_ppm: 0.0 };
    bench.ends[1] = End::on_clock(listener(ReceiverSettings::default()), 2, bench.now, clock);
    let bench = bench.until(6.0);
    let sent = bench.ends[0].endpoint.status(bench.now).sender.unwrap().frames;
    let received = bench.ends[1].endpoint.status(bench.now + clock.offset).receiver.unwrap().frames;
    within(sent.per_second, 29.0, 31.0);
    within(received.per_second, 29.0, 31.0);

    let captures = bench.ends[0].sender_events().filter_map(|(at, event)| match event {
        SenderEvent::Frame { age, .. } => Some(at - age.as_secs()),
        _ => None,
    });
    let shown = bench.ends[1].shown().into_iter().zip(captures);
    let truth_ms = shown.map(|(shown, captured)| 1e3 * (shown - captured)).last().unwrap()
        - clock.offset.as_millis();
    within(received.delay.unwrap().as_millis(), truth_ms - 5.0, truth_ms + 5.0);
    within(sent.delay.unwrap().as_millis(), ONE_WAY.as_millis() + 10.0, truth_ms + 15.0);
}

#[test]
fn the_send_time_is_when_a_packet_leaves_in_either_format() {
    for send_time in [SendTimeFormat::Abs, SendTimeFormat::Draft] {
        let [sender, _] =
            Bench::one_way(SenderSettings { send_time, ..fixed(300.0) }).until(70.0).ends;
        let mut clock = SendTimeUnwrapper::default();
        let offsets = sender.datagrams().filter_map(|(now, datagram)| {
            Some(clock.extend(rtp(&datagram.payload)?.send_time.unwrap(), at(now)) - at(now))
        });
        let offsets: Vec<Span> = offsets.collect();
        assert!(
            offsets.len() > 7000
                && offsets.iter().all(|offset| (*offset - offsets[0]).abs() < Span::micros(5))
        );
    }
}

#[test]
fn an_encoder_that_overshoots_costs_pictures_but_no_packet_and_no_sound() {
    let mut bench = Bench::one_way(SenderSettings { height: Some(288), ..fixed(200.0) });
    bench.ends[0].overshoot = 7.5;
    let [sender, receiver] = bench.until(20.0).ends;
    within(sender.sent_kbps(Some(96), 5.0, 20.0), 190.0, 210.0);
    let captures: Vec<_> = sender
        .sender_events()
        .filter_map(|(now, event)| match *event {
            SenderEvent::Frame { timestamp, keyframe: false, .. } => Some((now, timestamp)),
            _ => None,
        })
        .collect();
    for (captured, timestamp) in &captures[..captures.len() - 1] {
        let first = sender.sent().find(|packet| packet.timestamp == *timestamp).unwrap();
        within(secs(first.at) - captured, 0.0, 0.2);
    }
    let audio = sender.sent().filter(|packet| packet.payload_type == 111);
    assert!((0..).zip(audio).all(|(n, packet)| packet.at == at(0.0) + Span::millis(20 * n)));
    within(receiver.shown().len() as f64, captures.len() as f64 - 1.0, captures.len() as f64 + 1.0);
}

#[test]
fn a_storm_of_keyframe_requests_stays_within_the_budget() {
    let mut bench = Bench::one_way(fixed(600.0)).until(2.0);
    let request = Rtcp::write(&[Rtcp::Pli { ssrc: Ssrc(9), media: bench.ends[0].video_ssrc() }]);
    for tick in 0..500 {
        bench = bench.until(2.0 + f64::from(tick) / 100.0);
        bench.inject(0, request.clone());
    }
    within(bench.ends[0].keyframes() as f64, 14.0, 18.0);
    within(bench.ends[0].sent_kbps(Some(96), 2.0, 7.0), 570.0, 660.0);
}

#[test]
fn tmmbr_is_sent_where_wanted_answered_and_means_what_remb_does() {
    let run = |feedback| {
        Bench::one_way(SenderSettings { feedback: Some(feedback), ..Default::default() })
            .until(8.0)
            .ends
    };
    let ([by_remb, _], [sender, receiver]) = (run(FeedbackKind::Remb), run(FeedbackKind::Tmmbr));
    let requests =
        receiver.rtcp().filter(|packet| matches!(packet, Rtcp::Tmmbr { .. })).count() as f64;
    let notices =
        sender.rtcp().filter(|packet| matches!(packet, Rtcp::Tmmbn { .. })).count() as f64;
    assert!(requests > 10.0 && !by_remb.rtcp().any(|packet| matches!(packet, Rtcp::Tmmbn { .. })));
    within(notices, requests - 2.0, requests);
    let estimate = receiver.endpoint.status(at(8.0)).receiver.unwrap().estimate.unwrap();
    let limit = sender.sender_events().filter_map(|event| match *event.1 {
        SenderEvent::Limit { rate } => Some(rate),
        _ => None,
    });
    within(limit.last().unwrap() / estimate, 0.93, 1.02);
}

#[test]
fn a_silent_peer_gets_a_keyframe_every_two_seconds() {
    let path = |_, from, _: &Bytes| if from == 0 { vec![ONE_WAY] } else { vec![] };
    assert_eq!(Bench::one_way(fixed(600.0)).path(path).until(9.0).ends[0].keyframes(), 5);
}

#[test]
fn without_a_bundle_each_session_has_its_own_compound_reports() {
    let params = NegotiatedParams {
        bundle: false,
        rtcp_mux: false,
        reduced_size: false,
        ..Default::default()
    };
    let (mut first, mut second) = (caller(fixed(600.0)), listener(ReceiverSettings::default()));
    (first.params, second.params) = (params.clone(), params);
    let [sender, receiver] = Bench::new(first, second).until(40.0).ends;
    assert_eq!(sender.ending(), None);
    let mut blocks = [0, 0];
    for (_, datagram) in receiver.datagrams() {
        let packets = Rtcp::parse(&datagram.payload).unwrap();
        let [Rtcp::Report { blocks: some, .. }, Rtcp::Cname { .. }, ..] = &packets[..] else {
            panic!("{packets:?}")
        };
        for block in some {
            assert_eq!(
                block.ssrc == sender.video_ssrc(),
                datagram.component == Component::VideoRtcp
            );
            blocks[usize::from(datagram.component == Component::VideoRtcp)] += 1;
        }
    }
    assert!(blocks[0] >= 15 && blocks[1] > blocks[0], "{blocks:?}");
}

#[test]
fn settings_out_of_range_are_refused_by_name() {
    let error =
        |settings| Endpoint::new(caller(settings), Seed(1), at(0.0)).err().unwrap().to_string();
    assert!(error(fixed(0.8)).starts_with("start_rate is 800 bit/s"));
    assert!(
        error(SenderSettings { min_rate: Rate::kbps(2000.0), ..fixed(600.0) })
            .contains("is above the maximum")
    );
    assert!(
        error(SenderSettings { height: Some(145), ..fixed(600.0) }).starts_with("height is 145")
    );
    assert!(error(SenderSettings { priority: f64::NAN, ..fixed(600.0) }).starts_with("priority"));
}
