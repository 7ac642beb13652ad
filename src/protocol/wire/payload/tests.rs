use proptest::collection::vec;
use proptest::prelude::*;
use webrtc_rtp::codec::{h264::H264Packet, vp8::Vp8Packet, vp9::Vp9Packet};
use webrtc_rtp::packetizer::Depacketizer as CratesDepacketizer;

use super::*;
use crate::protocol::model::{PayloadStart, Resolution, Span, Time};
use crate::protocol::wire::hex;

const CODECS: [Codec; 3] = [Codec::Vp8, Codec::Vp9, Codec::H264];

/// A frame that begins as its codec's do.
fn frame(codec: Codec, keyframe: bool, filler: usize) -> EncodedVideo {
    let start = hex(match (codec, keyframe) {
        (Codec::Vp8, true) => "10",
        (Codec::Vp8, false) => "11",
        (Codec::Vp9, true) => "82",
        (Codec::Vp9, false) => "86",
        (Codec::H264, true) => "00000001 6742c0 00000001 68ce3c 00000001 6588",
        (Codec::H264, false) => "00000001 419a",
    });
    let data = start.into_iter().chain((1..=255).cycle().take(filler)).collect();
    EncodedVideo {
        captured: Time::default(),
        size: Resolution::CIF,
        info: crate::protocol::model::FrameInfo::sequential(Default::default(), keyframe),
        ltr: None,
        content: Default::default(),
        data,
    }
}

fn packetize(codec: Codec, frame: &EncodedVideo, max_size: u64) -> Vec<Bytes> {
    Packetizer::new(codec, 0x1234).packetize(frame, DataSize::bytes(max_size))
}

fn depacketizer(codec: Codec) -> Depacketizer {
    Depacketizer::new(codec, &NegotiatedParams::default())
}

fn assemble(depacketizer: &Depacketizer, payloads: &[&str]) -> Option<Bytes> {
    let payloads: Vec<_> = payloads.iter().map(|digits| hex(digits)).collect();
    depacketizer.assemble(payloads.iter().map(|payload| &payload[..]))
}

#[test]
fn descriptors_are_laid_out_as_the_specs_draw_them() {
    let written =
        |codec, keyframe, max_size| packetize(codec, &frame(codec, keyframe, 3), max_size);
    assert_eq!(written(Codec::Vp8, true, 7), ["90809234 1001", "80809234 0203"].map(hex));
    assert_eq!(written(Codec::Vp9, false, 6), ["c89234 8601", "c49234 0203"].map(hex));
    assert_eq!(written(Codec::Vp9, true, 12), [hex("8e9234 10 0160 0120 82010203")]);
    assert_eq!(written(Codec::H264, false, 4), ["5c81 9a01", "5c41 0203"].map(hex));
    let keyframe = ["78 0003 6742c0 0003 68ce3c", "6588010203"].map(hex);
    assert_eq!(written(Codec::H264, true, 17), keyframe);
}

#[test]
fn picture_ids_count_the_frames_sent_and_wrap_at_15_bits() {
    for (codec, id_at) in [(Codec::Vp8, 2), (Codec::Vp9, 1)] {
        let mut packetizer = Packetizer::new(codec, 0x7fff);
        let full = frame(codec, false, 9);
        let dropped = EncodedVideo { data: Bytes::new(), ..full.clone() };
        let frames = [&full, &dropped, &full].into_iter();
        let payloads = frames.flat_map(|frame| packetizer.packetize(frame, DataSize::bytes(99)));
        let ids: Vec<_> = payloads.map(|payload| payload.slice(id_at..id_at + 2)).collect();
        assert_eq!(ids, ["ffff", "8000"].map(hex));
    }
}

#[test]
fn other_senders_vp8_is_read_however_short() {
    let mut vp8 = depacketizer(Codec::Vp8);
    let payloads = ["90f0 05 06 07 aa", "00bb", "", "11cc", "8080 05 dd"];
    assert_eq!(assemble(&vp8, &payloads), Some(hex("aabbccdd")));
    assert!(vp8.inspect(&hex(payloads[0])).starts_keyframe);
    assert!(!vp8.inspect(&hex(payloads[3])).starts_keyframe);
    assert_eq!(assemble(&vp8, &payloads[1..]), None);
}

#[test]
fn other_senders_vp9_is_read_in_both_modes() {
    let mut vp9 = depacketizer(Codec::Vp9);
    let descriptors = [
        "0e 02",                        // a reserved bit in the structure
        "8e 8001 18 01600120 01 04 01", // a size and a picture group
        "fc 05 00 03 04",               // flexible, with two references
        "ec 05 00 09",                  // layer indices
    ];
    for descriptor in descriptors {
        assert_eq!(assemble(&vp9, &[&format!("{descriptor} aabb")]), Some(hex("aabb")));
    }
    let starts = ["0c 82498342", "0c 86004092", "ac 05 02 09 82"];
    assert_eq!(starts.map(|it| vp9.inspect(&hex(it)).starts_keyframe), [true, false, false]);
}

#[test]
fn vp9s_spatial_layers_become_a_superframe() {
    let vp9 = depacketizer(Codec::Vp9);
    let layers = ["28 00 07 aa", "24 00 07 bb", "2c 03 07 cc", "2c 05 07 ddeeff"];
    assert_eq!(assemble(&vp9, &layers), Some(hex("aabb cc ddeeff c2 02 01 03 c2")));
    assert_eq!(assemble(&vp9, &layers[2..3]), Some(hex("cc")));
    let long = format!("2c 03 07 {}", "cc".repeat(256));
    assert!(assemble(&vp9, &["2c 00 07 aa", &long]).unwrap().ends_with(&hex("c9 0100 0001 c9")));
    assert_eq!(assemble(&vp9, &[layers[2]; 9]), None);
}

#[test]
fn h264_keeps_every_parameter_set_and_drops_delimiters() {
    let sets = "00000001 6701020304 00000001 6801 00000001 6802 00000001 6588";
    let data = hex(&format!("000001 09f0 {sets} 0000"));
    let payloads = packetize(Codec::H264, &EncodedVideo { data, ..frame(Codec::H264, true, 0) }, 4);
    assert_eq!(
        depacketizer(Codec::H264).assemble(payloads.iter().map(|it| &it[..])),
        Some(hex(sets))
    );
}

#[test]
fn h264_accepts_tiny_units_and_refuses_broken_fragments() {
    let h264 = depacketizer(Codec::H264);
    let frame = assemble(&h264, &["7c85 88", "7c45", "1e00", "0a"]);
    assert_eq!(frame, Some(hex("00000001 6588 00000001 0a")));
    let broken: [&[&str]; 5] =
        [&["7c85aa", "7c41cc"], &["7c85aa"], &["7c45aa"], &["7c85aa", "419a"], &["78 0005 67"]];
    for payloads in broken {
        assert_eq!(assemble(&h264, payloads), None, "{payloads:?}");
    }
}

#[test]
fn h264_payloads_tell_their_place() {
    // How it starts, and whether it has a picture, starts a keyframe and starts an I picture.
    let cases = [
        ("6742", (PayloadStart::Picture, false, false, false)),
        ("7c85 88", (PayloadStart::Picture, true, true, false)),
        ("7c05 88", (PayloadStart::Continuation, true, false, false)),
        ("6540", (PayloadStart::Continuation, true, false, false)),
        ("419a", (PayloadStart::Picture, true, false, false)),
        ("4188", (PayloadStart::Picture, true, false, true)),
        ("06 0101aa 0601c4 80", (PayloadStart::Picture, false, true, false)),
        ("06 050106 80", (PayloadStart::Picture, false, false, false)),
        ("0cff80", (PayloadStart::Continuation, false, false, false)),
        ("78 0002 68ce 0002 4140", (PayloadStart::Continuation, true, false, false)),
        ("7c87 42 00000001 68ce 00000001 6588", (PayloadStart::Picture, true, true, false)),
        ("00000001 6588", (PayloadStart::Picture, true, true, false)),
    ];
    for (payload, expected) in cases {
        let it = depacketizer(Codec::H264).inspect(&hex(payload));
        let place = (it.start, it.has_picture, it.starts_keyframe, it.starts_intra_picture);
        assert_eq!(place, expected, "{payload}");
    }
}

#[test]
fn an_h264_keyframe_is_given_the_latest_parameter_sets_that_it_lacks() {
    let annex_b = |units: &str| Some(hex(&format!(" {units}").replace(' ', "00000001")));
    assert!(depacketizer(Codec::H264).lacks_parameter_sets());
    let parameter_sets = annex_b("6742 68ce").unwrap();
    let mut h264 = Depacketizer::new(
        Codec::H264,
        &NegotiatedParams { parameter_sets, ..NegotiatedParams::default() },
    );
    assert!(!h264.lacks_parameter_sets());
    assert_eq!(assemble(&h264, &["6588", "6540"]), annex_b("6742 68ce 6588 6540"));
    assert_eq!(assemble(&h264, &["419a"]), annex_b("419a"));
    assert_eq!(assemble(&h264, &["6764", "6588"]), annex_b("6764 68ce 6588"));
    assert_eq!(assemble(&h264, &["09f0", "68ef", "6588"]), annex_b("09f0 6742 68ef 6588"));
    // A new SPS and PPS with the id 0, and a PPS with the id 1.
    h264.inspect(&hex("78 0002 674d 0002 68ee 0002 6853"));
    assert_eq!(assemble(&h264, &["6588"]), annex_b("674d 68ee 6853 6588"));
}

#[test]
fn opus_tells_its_duration() {
    let cases = [("08", 20_000), ("18", 60_000), ("70", 10_000), ("79", 40_000), ("8303", 7_500)];
    for (packet, micros) in cases {
        assert_eq!(opus_duration(&hex(packet)), Some(Span::micros(micros)), "{packet}");
    }
    for packet in ["", "0b", "0b00", "0b07"] {
        assert_eq!(opus_duration(&hex(packet)), None, "{packet}");
    }
}

#[test]
fn opus_shows_its_fec_in_every_framing() {
    for packet in ["48 40", "78 c0", "4c 10", "58 10", "4a 01 40 00", "4b 41 02 40 0000"] {
        assert!(opus_has_fec(&hex(packet)), "{packet}");
    }
    for packet in ["", "48", "48 bf", "f8 ff", "4a 00 40", "4b 41 01 40", "4b 83 01 40 00"] {
        assert!(!opus_has_fec(&hex(packet)), "{packet}");
    }
}

proptest! {
    #[test]
    fn a_frame_survives_in_even_payloads_under_the_limit(
        keyframe: bool,
        filler in 0..5_000_usize,
        max_size in 20..1_200_u64,
    ) {
        for codec in CODECS {
            let frame = frame(codec, keyframe, filler);
            let payloads = packetize(codec, &frame, max_size);
            let sizes = || payloads.iter().map(|payload| payload.len() as u64);
            prop_assert!(sizes().all(|size| size <= max_size));
            prop_assert!(payloads.len() <= frame.data.len().div_ceil(max_size as usize - 8) + 1);
            prop_assert!(sizes().skip(1).max() <= sizes().skip(1).min().map(|min| min + 1));

            let mut depacketizer = depacketizer(codec);
            let infos = payloads.iter().map(|payload| depacketizer.inspect(payload));
            for (index, info) in infos.filter(|info| info.has_picture).enumerate() {
                prop_assert_eq!(info.start == PayloadStart::Picture, index == 0);
                prop_assert_eq!(info.starts_keyframe, keyframe && index == 0);
            }
            prop_assert_eq!(depacketizer.assemble(payloads.iter().map(|it| &it[..])), Some(frame.data));
        }
    }

    #[test]
    fn the_crates_depacketizers_read_our_payloads(keyframe: bool, filler in 9..5_000_usize) {
        for codec in CODECS {
            let mut theirs: Box<dyn CratesDepacketizer> = match codec {
                Codec::Vp8 => Box::new(Vp8Packet::default()),
                Codec::Vp9 => Box::new(Vp9Packet::default()),
                Codec::H264 => Box::new(H264Packet::default()),
            };
            let frame = frame(codec, keyframe, filler);
            let payloads = packetize(codec, &frame, 1_100);
            let read: Bytes = payloads.iter().flat_map(|it| theirs.depacketize(it).unwrap()).collect();
            prop_assert_eq!(read, frame.data);
        }
    }

    #[test]
    fn any_bytes_are_read_or_refused(payloads in vec(vec(any::<u8>(), 0..12), 0..4)) {
        for mut depacketizer in CODECS.map(depacketizer) {
            let starts = payloads.iter().filter(|payload| depacketizer.inspect(payload).starts_keyframe);
            prop_assert!(starts.into_iter().all(|payload| !payload.is_empty()));
            let frame = depacketizer.assemble(payloads.iter().map(|payload| &payload[..]));
            prop_assert!(frame.is_none_or(|frame| frame.len() <= 5 * payloads.concat().len()));
        }
        for packet in &payloads {
            prop_assert!(opus_duration(packet) <= Some(Span::millis(120)));
            prop_assert!(!opus_has_fec(packet) || packet.len() > 1);
        }
    }
}

#[test]
fn a_pause_is_a_silk_frame_without_its_voice_flag() {
    let packets = ["08 40aa", "08", "08 c0aa", "f8 00aa", ""];
    assert_eq!(packets.map(|it| opus_is_pause(&hex(it))), [true, true, false, false, false]);
}
