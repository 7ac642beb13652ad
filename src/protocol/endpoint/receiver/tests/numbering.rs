//! Timestamps that jump, SSRCs that change, and packets that share the media's sequence numbers.

use super::*;

fn with_audio(video: Vec<TimedPacket>) -> Vec<TimedPacket> {
    [video, audio()].concat()
}

/// From 1.35 s on, in the middle of a group of pictures, the timestamps are this much later.
fn with_timestamp_jump(packets: Vec<TimedPacket>, seconds: f64) -> Vec<TimedPacket> {
    modified(packets, |sent| {
        let clock = if sent.packet.ssrc == AUDIO { 48e3 } else { 90e3 };
        let jump = if sent.at > 1.35 { (seconds * clock) as i32 } else { 0 };
        sent.packet.timestamp = sent.packet.timestamp.wrapping_add_signed(jump);
    })
}

#[test]
fn timestamps_that_jump_in_either_stream_or_both_neither_lose_nor_delay_anything() {
    for (codec, seconds) in
        CODECS.into_iter().cycle().zip([-2e4, -60.0, -5.0, -0.8, 1.5, 10.0, 60.0, 2e4])
    {
        for (in_video, in_audio) in [(seconds, 0.0), (0.0, seconds), (seconds, seconds)] {
            let sent = with_timestamp_jump(video(codec), in_video);
            let last_timestamp = sent.last().unwrap().packet.timestamp;
            let received = receive([sent, with_timestamp_jump(audio(), in_audio)].concat());
            received.assert_frames(codec, 0..FRAMES);
            received.assert_all_audio();
            received.assert_no_loss();
            within(received.max_delay(), 0.01, 0.03);
            assert_eq!(received.frames()[FRAMES - 1].1.timestamp, last_timestamp);
        }
    }
    receive(with_timestamp_jump(audio(), -0.1)).assert_all_audio();
}

#[test]
fn a_packet_that_is_overtaken_at_a_jump_keeps_its_place() {
    for (late, seconds) in [(67, -60.0), (68, -60.0), (67, 60.0), (68, 60.0)] {
        let delay =
            |sent: &mut TimedPacket| sent.at += if sent.number == late { 0.022 } else { 0.0 };
        receive(modified(with_timestamp_jump(audio(), seconds), delay)).assert_all_audio();
    }
}

#[test]
fn a_long_outage_and_the_burst_after_it_are_no_jump() {
    // The link holds the packets from 1 s on for six seconds. The sender skips those seconds.
    let packets = modified(video(Codec::Vp8), |sent| match sent.number {
        ..30 => {}
        30..33 => sent.at = 7.0,
        _ => (sent.at, sent.packet.timestamp) = (sent.at + 6.0, sent.packet.timestamp + 540_000),
    });
    let received = receive(packets);
    within(secs(received.frames()[FRAMES - 1].1.position), 10.96, 10.97);
}

#[test]
fn packets_of_padding_or_another_payload_type_leave_no_gap() {
    for (payload_type, codec) in
        [None, Some(UNKNOWN)].into_iter().flat_map(|it| CODECS.map(|codec| (it, codec)))
    {
        // One follows every third packet, so some stand inside frames.
        let interleaved = |packets: Vec<TimedPacket>| {
            numbered(packets.into_iter().enumerate().flat_map(|(index, sent)| {
                let mut other = sent.clone();
                other.packet = RtpPacket {
                    payload_type: payload_type.unwrap_or(sent.packet.payload_type),
                    payload: payload_type.map(|_| Bytes::from_static(&[1; 4])).unwrap_or_default(),
                    marker: index % 2 == 0,
                    timestamp: 0,
                    padding: 4,
                    ..other.packet
                };
                [Some(sent), (index % 3 == 0).then_some(other)].into_iter().flatten()
            }))
        };
        let received = receive([interleaved(video(codec)), interleaved(audio())].concat());
        received.assert_frames(codec, 0..FRAMES);
        received.assert_all_audio();
        received.assert_no_loss();
    }
}

#[test]
fn video_and_audio_on_their_own_ports_may_have_one_payload_type() {
    let text = "v=0\nc=IN IP4 127.0.0.1\nm=audio 5006 RTP/AVP 96\na=rtpmap:96 opus/48000/2\n\
                m=video 5004 RTP/AVP 96\na=rtpmap:96 VP8/90000\n";
    let params = crate::protocol::wire::SessionDescription::parse(text).unwrap().0.params;
    let packets = modified(with_audio(video(Codec::Vp8)), |sent| sent.packet.payload_type = 96);
    let received = receive_with(params, packets);
    received.assert_frames(Codec::Vp8, 0..FRAMES);
    received.assert_all_audio();
}

#[test]
fn comfort_noise_in_a_pause_is_no_loss_of_sound() {
    let mut packets = audio();
    packets.retain(|sent| !(101..150).contains(&sent.number));
    packets[100].packet.payload_type = 13;
    let received = receive(numbered(packets));
    received.assert_no_loss();
    let (mut played, mut synthesized) = (Span::ZERO, Span::ZERO);
    for event in received.events() {
        if let &ReceiverEvent::Heard { played: more, concealed, recovered, .. } = event {
            played += more;
            synthesized += concealed + recovered;
        }
    }
    assert_eq!((played, synthesized), (Span::secs(4), Span::ZERO));
}

/// A new SSRC after every `interval` video frames or audio packets, whose numbers are offset by these steps.
fn with_ssrc_changes(
    packets: Vec<TimedPacket>,
    interval: usize,
    sequence: u16,
    timestamp: u32,
) -> Vec<TimedPacket> {
    modified(packets, |TimedPacket { number, packet, .. }| {
        let changes = *number / interval;
        packet.ssrc.0 += changes as u32;
        packet.sequence = packet.sequence.wrapping_add(sequence.wrapping_mul(changes as u16));
        packet.timestamp = packet.timestamp.wrapping_add(timestamp.wrapping_mul(changes as u32));
    })
}

#[test]
fn a_new_ssrc_that_goes_on_with_the_sequence_numbers_needs_no_keyframe() {
    for codec in CODECS {
        for (interval, timestamp) in [(30, 0), (25, 0), (25, 1 << 30)] {
            let changing_audio = with_ssrc_changes(audio(), 50, 0, timestamp);
            let received = receive(
                [with_ssrc_changes(video(codec), interval, 0, timestamp), changing_audio].concat(),
            );
            received.assert_frames(codec, 0..FRAMES);
            received.assert_all_audio();
            received.assert_no_loss();
            within(received.max_delay(), 0.15, 0.25);
            for (number, (_, frame)) in received.frames().into_iter().enumerate() {
                assert_eq!(frame.ssrc.0, VIDEO.0 + (number / interval) as u32);
            }
        }
    }
}

#[test]
fn a_new_ssrc_with_new_numbers_loses_nothing_and_leaves_the_other_stream_alone() {
    for codec in CODECS {
        let (new_video, new_audio) = (
            with_ssrc_changes(video(codec), 60, 9000, 1 << 30),
            with_ssrc_changes(audio(), 100, 9000, 1 << 30),
        );
        let alone = receive(new_video.clone());
        alone.assert_frames(codec, 0..FRAMES);
        within(alone.max_delay(), 0.46, 0.55);
        // This audio changes between two keyframes.
        let audio_alone = [video(codec), with_ssrc_changes(audio(), 110, 9000, 1 << 30)].concat();
        for packets in [with_audio(new_video.clone()), audio_alone, [new_video, new_audio].concat()]
        {
            let received = receive(packets);
            received.assert_frames(codec, 0..FRAMES);
            received.assert_all_audio();
        }
    }
}

#[test]
fn a_restart_under_the_same_ssrc_keeps_its_first_packet() {
    for codec in CODECS {
        let packets = modified(with_ssrc_changes(video(codec), 60, 9000, 1 << 30), |it| {
            it.packet.ssrc = VIDEO
        });
        receive(packets).assert_frames(codec, 0..FRAMES);
    }
}

#[test]
fn a_stranger_who_knows_the_numbers_gets_nothing_played_while_the_peer_sends() {
    let other_port = SocketAddr::new(address(0).ip(), 9);
    // Its packets come just before the peer's, or just after with the numbers that are next.
    for (from, lead, ahead) in
        [other_port, address(0)].into_iter().flat_map(|from| [(from, 0.005, 0), (from, -0.005, 2)])
    {
        for payload_type in [None, Some(UNKNOWN)] {
            let call = with_audio(video(Codec::H264));
            let mut forged = modified(call.clone(), |sent| {
                (sent.at, sent.from) = (sent.at - lead, from);
                let packet = &mut sent.packet;
                packet.ssrc.0 += u32::from(from != other_port);
                packet.sequence = packet.sequence.wrapping_add(ahead);
                packet.payload_type = payload_type.unwrap_or(packet.payload_type);
                packet.payload = [&packet.payload[..2], &[0xff]].concat().into();
            });
            forged.retain(|sent| sent.at > 0.5);
            // The peer sends its parameter sets once, so a stranger's would last.
            let mut call = call;
            call.iter_mut().filter(|sent| sent.number > 0 && sent.is_parameter_set()).for_each(
                |sent| {
                    (sent.packet.payload, sent.packet.padding) = (Bytes::new(), 4);
                },
            );
            let received = receive([call, forged].concat());
            received.assert_frames(Codec::H264, 0..FRAMES);
            received.assert_all_audio();
            received.assert_no_loss();
            within(received.max_delay(), 0.01, 0.03);
        }
    }
}

#[test]
fn a_second_stream_with_the_same_numbers_does_not_take_over_in_a_short_pause() {
    let paused =
        modified(video(Codec::Vp8), |sent| sent.at += if sent.number >= 40 { 0.3 } else { 0.0 });
    let mut second =
        modified(paused.clone(), |sent| (sent.at, sent.packet.ssrc) = (sent.at - 0.005, Ssrc(7)));
    second.retain(|sent| sent.number > 10);
    let received = receive([paused, second].concat());
    assert_eq!(Vec::from_iter(received.frames().iter().map(|it| it.1.ssrc)), [VIDEO; FRAMES]);
}
