//! The jitter buffer and lip sync.

use bytes::Bytes;

use super::bench::*;
use crate::protocol::endpoint::Output;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::*;
use crate::protocol::wire::RtpPacket;

fn wait_ms(bench: &Bench) -> f64 {
    bench.ends[1].endpoint.status(bench.now).receiver.unwrap().playout_delay.as_millis()
}

/// From 5 s on, a queue holds everything back for `millis`.
fn spike(millis: f64) -> impl FnMut(f64, usize, &Bytes) -> Vec<Span> {
    move |now, _, _| {
        let held = if now < 5.0 { 0.0 } else { (5.0 + millis / 1e3 - now).max(0.0) };
        vec![ONE_WAY + Span::from_secs(held)]
    }
}

fn discarded(end: &End) -> f64 {
    end.receiver_events().filter(|event| matches!(event.1, ReceiverEvent::Discarded { .. })).count()
        as f64
}

/// The delay from capture to output of the last frame and the last audio packet, in seconds. The
/// bench captures on a grid from time 0, and the first of each arrives after `ONE_WAY`.
fn last_delays(receiver: &End) -> [f64; 2] {
    [true, false].map(|is_video| {
        let mut positions = receiver.outputs.iter().filter_map(|(at, output)| match output {
            Output::Video(frame) if is_video => Some((*at, frame.timestamp.into())),
            Output::Audio(audio) if !is_video => Some((*at, (secs(audio.position) * 9e4) as i64)),
            _ => None,
        });
        let (_, first): (Time, i64) = positions.next().unwrap();
        let (at, last) = positions.next_back().unwrap();
        secs(at) - f64::from((last - first) as u32) / 9e4
    })
}

#[test]
fn after_a_stall_the_picture_jumps_to_the_present_and_stale_audio_is_dropped() {
    let bench = Bench::one_way(fixed(600.0)).path(spike(600.0)).until(4.9);
    let (calm, shown) = (last_delays(&bench.ends[1]), bench.ends[1].shown().len());
    within(wait_ms(&bench), 5.0, 25.0);
    let bench = bench.until(5.9);
    for (delay, calm) in last_delays(&bench.ends[1]).into_iter().zip(calm) {
        within(delay - calm, -0.01, 0.1);
    }
    let receiver = &bench.ends[1];
    // Of that second's 30 frames, those over 100 ms late are decoded and not shown.
    within((receiver.shown().len() - shown) as f64, 13.0, 18.0);
    within(discarded(receiver), 20.0, 30.0);
    let bench = bench.until(8.0);
    within(bench.ends[1].audio_seconds()[1], 0.55, 0.62);
    assert_eq!(bench.ends[0].keyframes(), 1);
}

#[test]
fn a_short_spike_costs_no_audio_and_leaves_no_delay_behind() {
    let bench = Bench::one_way(fixed(600.0)).path(spike(120.0)).until(4.9);
    let calm = last_delays(&bench.ends[1]);
    let bench = bench.until(7.0);
    for (delay, calm) in last_delays(&bench.ends[1]).into_iter().zip(calm) {
        within(delay - calm, -0.005, 0.005);
    }
    assert_eq!(discarded(&bench.ends[1]), 0.0);
    within(bench.ends[1].audio_seconds()[1], 0.08, 0.13);
}

#[test]
fn the_sound_follows_a_queue_up_without_a_gap_and_comes_down_soon_after_it() {
    // The queue grows to 110 ms in a second, and drains in a fifth of one.
    let path = |now: f64, _, _: &Bytes| {
        let height = (now - 5.0).min((6.2 - now) * 5.0).max(0.0);
        vec![ONE_WAY + Span::millis(110) * height]
    };
    let bench = Bench::one_way(fixed(600.0)).path(path).until(4.9);
    let [_, calm] = last_delays(&bench.ends[1]);
    let bench = bench.until(7.6);
    within(last_delays(&bench.ends[1])[1] - calm, 0.0, 0.04);
    within(bench.ends[1].audio_seconds()[1], 0.0, 0.03);
}

#[test]
fn video_waits_for_a_slow_speaker_only_as_far_as_a_viewer_would_notice() {
    for (speaker_ms, min_lag, max_lag) in [(50, 0.06, 0.11), (200, 0.11, 0.12)] {
        let mut bench = Bench::one_way(fixed(600.0));
        bench.ends[1].endpoint.set_device_latency(Span::ZERO, Span::millis(speaker_ms));
        let [video, audio] = last_delays(&bench.until(6.0).ends[1]);
        within(audio + speaker_ms as f64 / 1e3 - video, min_lag, max_lag);
    }
}

#[test]
fn packets_past_the_deadline_are_discarded_and_their_frames_not_shown() {
    let settings =
        ReceiverSettings { playout_deadline: Some(Span::millis(100)), ..Default::default() };
    let bench = Bench::new(caller(fixed(600.0)), listener(settings)).path(spike(400.0)).until(6.0);
    within(wait_ms(&bench), 5.0, 100.0);
    let [sender, receiver] = bench.until(10.0).ends;
    // 300 ms of 50 audio and 90 video packets a second.
    within(discarded(&receiver), 38.0, 48.0);
    within(receiver.shown().len() as f64, 286.0, 291.0);
    assert_eq!(sender.keyframes(), 1);
}

#[test]
fn sound_waits_for_a_picture_that_takes_longer() {
    let path = |_, _, datagram: &Bytes| {
        let is_video = rtp(datagram).is_some_and(|packet| packet.payload_type == 96);
        vec![ONE_WAY + Span::millis(if is_video { 150 } else { 0 })]
    };
    let [_, receiver] = Bench::one_way(fixed(600.0)).path(path).until(10.0).ends;
    // The bench captures on the grid of each track from time 0, so the count tells the capture time.
    let last = |is_video: bool| {
        let times = receiver.outputs.iter().filter(|output| match &output.1 {
            Output::Video(_) => is_video,
            Output::Audio(audio) => !is_video && matches!(audio.payload, AudioPayload::Packet(_)),
            _ => false,
        });
        let (count, output) = times.enumerate().last().unwrap();
        secs(output.0) - count as f64 / if is_video { 30.0 } else { 50.0 }
    };
    within(last(true), 0.2, 0.23);
    within(last(true) - last(false), 0.008, 0.012);
}

#[test]
fn a_pause_is_not_concealment_and_needs_no_keyframe() {
    let mut bench = Bench::one_way(fixed(600.0)).until(5.0);
    bench.ends[0].endpoint.pause(bench.now);
    let mut bench = bench.until(45.0);
    bench.ends[0].endpoint.resume(bench.now);
    let [sender, receiver] = bench.until(50.0).ends;
    assert_eq!(
        (sender.ending(), sender.keyframes(), sender.sent_kbps(None, 5.1, 45.0)),
        (None, 1, 0.0)
    );
    within(receiver.shown().len() as f64, 296.0, 300.0);
    within(receiver.audio_seconds()[0], 9.6, 10.0);
    assert_eq!(receiver.audio_seconds()[1], 0.0);
}

#[test]
fn frames_out_of_their_order_of_capture_are_handed_over_evenly() {
    let mut bench = Bench::one_way(fixed(600.0)).path(|_, _, _| vec![]);
    bench.ends[1].checks_frames = false;
    for number in 0..300_u16 {
        bench = bench.until(f64::from(number) / 30.0);
        let captured = u32::from(number / 4 * 4 + [3, 1, 0, 2][usize::from(number % 4)]);
        let payload = vec![0x10, u8::from(number > 0)].into();
        let (sequence, timestamp) = (number, 3000 * captured);
        let packet = RtpPacket {
            payload_type: 96,
            marker: true,
            sequence,
            timestamp,
            payload,
            ..Default::default()
        };
        bench.inject(1, packet.write(&NegotiatedParams::default().extensions));
    }
    let shown = bench.ends[1].shown();
    shown[200..].windows(2).for_each(|two| within(two[1] - two[0], 0.030, 0.037));
}

#[test]
fn sound_that_waited_to_be_read_is_played_whole() {
    let [sender, _] = Bench::one_way(fixed(600.0)).until(2.0).ends;
    let mut receiver = End::new(listener(ReceiverSettings::default()), 1, at(2.1)).endpoint;
    for (sent, datagram) in sender.datagrams() {
        receiver.handle_datagram(at(sent), Datagram { remote: address(0), ..datagram.clone() });
    }
    receiver.handle_timeout(at(2.1));
    let audio = std::iter::from_fn(|| receiver.poll_output()).filter_map(|output| match output {
        Output::Audio(audio) => Some(audio.payload),
        _ => None,
    });
    let unbroken = audio.take_while(|sound| matches!(sound, AudioPayload::Packet(_)));
    within(unbroken.count() as f64, 98.0, 101.0);
}
