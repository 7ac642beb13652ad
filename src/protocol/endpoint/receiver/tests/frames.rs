//! Frame assembly: marker bits, frame boundaries and H.264 parameter sets.

use proptest::prelude::*;

use super::*;

#[test]
fn markers_that_are_missing_or_on_every_packet_cost_one_frame_of_delay_at_most() {
    for codec in CODECS {
        for marker in [false, true] {
            let mut received = receive(modified(video(codec), |sent| sent.packet.marker = marker));
            received.assert_frames(codec, 0..FRAMES);
            received.assert_no_loss();
            // Only silence shows the last frame to be whole.
            within(received.frames()[FRAMES - 1].0, 5.16, 5.18);
            received.0.retain(|output| output.0 < 5.1);
            within(received.max_delay(), 0.033, 0.07);
        }
    }
}

#[test]
fn a_frame_whose_early_marker_was_believed_is_never_followed_by_one_that_refers_to_it() {
    let packets = modified(video(Codec::H264), |sent| match (sent.number, sent.packet.marker) {
        (40, false) => sent.packet.marker = true,
        (40, true) => sent.at += 0.3,
        _ => {}
    });
    let mut received = receive(packets);
    let half = &frame(Codec::H264, 40)[..7];
    received.0.retain(|it| !matches!(&it.1, Output::Video(frame) if frame.data == half));
    received.assert_frames(Codec::H264, (0..40).chain(60..FRAMES));
}

#[test]
fn parameter_sets_join_their_keyframe_whatever_their_timestamp_and_marker() {
    let timestamps: [fn(u32) -> u32; 4] = [|own| own, |own| own - 3000, |own| own + 90, |_| 0];
    for (timestamp, marker) in timestamps.into_iter().flat_map(|it| [(it, false), (it, true)]) {
        let received = receive(modified(video(Codec::H264), |sent| {
            if sent.is_parameter_set() {
                (sent.packet.timestamp, sent.packet.marker) =
                    (timestamp(sent.packet.timestamp), marker);
            }
        }));
        received.assert_frames(Codec::H264, 0..FRAMES);
        received.assert_no_loss();
        within(received.max_delay(), 0.01, 0.03);
    }
}

#[test]
fn parameter_sets_that_came_once_or_in_the_sdp_serve_the_keyframes_after_a_loss() {
    let signalled = Bytes::from([&[0, 0, 0, 1], SPS, &[0, 0, 0, 1], PPS].concat());
    for parameter_sets in [Bytes::new(), signalled] {
        let is_sent = |sent: &TimedPacket| {
            !sent.is_parameter_set() || sent.number == 0 && parameter_sets.is_empty()
        };
        let mut packets = numbered(video(Codec::H264).into_iter().filter(is_sent));
        packets.retain(|sent| ![10, 59].contains(&sent.number));
        let received = receive_with(
            NegotiatedParams { parameter_sets, ..NegotiatedParams::default() },
            packets,
        );
        received.assert_frames(Codec::H264, (0..10).chain(30..59).chain(60..FRAMES));
    }
}

#[test]
fn a_keyframe_whose_own_parameter_sets_were_lost_is_not_given_older_ones() {
    let mut packets = video(Codec::H264);
    packets.retain(|sent| sent.number != 30 || sent.packet.payload != SPS);
    receive(packets).assert_frames(Codec::H264, (0..30).chain(60..FRAMES));
}

#[test]
fn parameter_sets_before_a_predicted_picture_make_it_no_keyframe() {
    let mut packets = video(Codec::H264);
    let index = packets.iter().position(|sent| sent.number == 20).unwrap();
    let sets = modified(packets[..2].to_vec(), |sent| sent.at = packets[index].at);
    packets.splice(index..index, sets);
    let mut packets = numbered(packets);
    packets.retain(|sent| sent.number != 10);
    receive(packets).assert_frames(Codec::H264, (0..10).chain(30..FRAMES));
}

/// After honest markers, a frame goes to the decoder at its marker, and cannot be taken back.
#[test]
fn a_first_premature_marker_in_mid_call_costs_only_the_frames_before_the_next_keyframe() {
    let packets = modified(video(Codec::Vp8), |sent| sent.packet.marker |= sent.number >= 10);
    let numbers = receive(packets).0.into_iter().filter_map(|output| match output.1 {
        Output::Video(frame) => Some((frame.timestamp - 900_000_000) as usize / 3000),
        _ => None,
    });
    let numbers = Vec::from_iter(numbers);
    let from_keyframe = Vec::from_iter(numbers.iter().copied().filter(|&number| number >= 30));
    assert_eq!(from_keyframe, Vec::from_iter(30..FRAMES));
    assert!((10..30).contains(&(numbers.len() - from_keyframe.len())), "{numbers:?}");
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    #[test]
    fn whatever_the_markers_each_frame_is_whole(
        codec in prop::sample::select(&CODECS[..]),
        markers in prop::collection::vec(any::<bool>(), 1..40),
    ) {
        let mut markers = markers.into_iter().cycle();
        // The first frame shows that the markers cannot be trusted. The test above has a later one.
        let packets = modified(video(codec), |sent| {
            sent.packet.marker = markers.next().unwrap() || sent.number == 0;
        });
        // Nothing tells whether the last frame is whole.
        let mut received = receive(packets);
        let last = 900_000_000 + 3000 * (FRAMES as u32 - 1);
        received.0.retain(|it| !matches!(&it.1, Output::Video(frame) if frame.timestamp == last));
        received.assert_frames(codec, 0..FRAMES - 1);
    }
}
