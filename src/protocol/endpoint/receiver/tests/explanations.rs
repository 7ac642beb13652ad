//! The warnings about video that arrives but cannot be decoded.

use super::*;

fn explanations(received: &Received) -> Vec<(f64, String)> {
    let mut warnings = received.warnings();
    warnings.retain(|warning| warning.1.contains("none can be shown"));
    warnings
}

#[test]
fn each_reason_is_given_once_after_three_seconds_or_when_a_shorter_stream_ends() {
    let without = |codec, is_left_out: fn(&TimedPacket) -> bool| {
        numbered(video(codec).into_iter().filter(|sent| !is_left_out(sent)))
    };
    let all_are = |codec, payload: &'static [u8]| {
        modified(video(codec), |sent| sent.packet.payload = payload.into())
    };
    let mut lossy = video(Codec::Vp8);
    lossy.retain(|sent| !sent.packet.marker);
    let mut cases = vec![
        (without(Codec::H264, TimedPacket::is_parameter_set), "no H.264 parameter sets"),
        (all_are(Codec::H264, &[25, 0, 1, 0, 2, 0x65, 0x88]), "interleaved"),
        (all_are(Codec::H264, &[0x90, 0x80, 1, 0]), "are not h264"),
        (all_are(Codec::Vp9, &[0x80]), "are not vp9"),
        (lossy, "no keyframe has come whole"),
    ];
    let is_key = |sent: &TimedPacket| {
        sent.number.is_multiple_of(KEYFRAME_INTERVAL) && !sent.is_parameter_set()
    };
    cases.extend(CODECS.map(|codec| (without(codec, is_key), "no keyframe has come,")));
    for (packets, expected) in cases {
        let short = packets.iter().filter(|sent| sent.at < 1.0).cloned().collect();
        for (received, when) in [(receive(packets), 3.0), (receive(short), 1.96)] {
            let [(at, ref warning)] = explanations(&received)[..] else {
                panic!("{expected}: {:?}", received.warnings())
            };
            assert!(
                warning.contains(expected) && received.frames().is_empty(),
                "{expected}: {warning}"
            );
            within(at, when - 0.01, when + 0.1);
        }
    }
}

#[test]
fn a_change_to_an_unknown_payload_type_is_named() {
    let received = receive(modified(video(Codec::Vp8), |sent| {
        sent.packet.payload_type = if sent.number < 30 { sent.packet.payload_type } else { 45 };
    }));
    let [(at, ref warning)] = explanations(&received)[..] else {
        panic!("{:?}", received.warnings())
    };
    assert!(warning.contains("unknown payload type 45"), "{warning}");
    within(at, 3.99, 4.1);
}

#[test]
fn a_late_start_an_outage_and_a_wait_for_the_next_keyframe_need_no_explanation() {
    let mut packets =
        modified(video(Codec::Vp8), |sent| sent.at += if sent.number > 70 { 5.0 } else { 0.0 });
    packets.retain(|sent| ![0, 70, 140].contains(&sent.number));
    let received = receive(packets);
    assert_eq!((received.frames().len(), received.warnings()), (90, vec![]));
}
