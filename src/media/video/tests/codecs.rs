//! The real encoders and decoders.

use crate::diagnostic::Diagnostic;
use crate::media::fixtures::*;
use crate::media::rate_accuracy::RateTrial;
use crate::media::video::gst_encoder::GstVideoEncoder;
use crate::media::*;
use crate::protocol::model::*;

const CODECS: [Codec; 3] = [Codec::Vp8, Codec::Vp9, Codec::H264];

fn keyframes(frames: &[EncodedVideo]) -> Vec<usize> {
    (0..frames.len()).filter(|&index| frames[index].info.is_keyframe()).collect()
}

fn trial(codec: Codec, fps: f64) -> RateTrial {
    let (clip, pipelines, interval) = (generated(), Pipelines::default(), Span::secs(1) / fps);
    RateTrial { clip, pipelines, codec, size: QCIF, interval, duration: Span::secs(6) }
}

#[test]
fn a_moving_target_makes_no_keyframe_and_the_same_bytes_each_time() {
    for codec in CODECS {
        let rate = |index| Rate::kbps(100.0 + 70.0 * (index % 7) as f64);
        let run = || encoded(codec, (0..30).map(|i| EncodeRequest { rate: rate(i), ..request(i) }));
        let frames = run();
        assert_eq!(keyframes(&frames), [0], "{codec}");
        assert!(frames == run(), "{codec}");
    }
}

#[test]
fn keyframes_come_on_request_and_with_a_new_size_and_each_decodes_alone() {
    for codec in CODECS {
        let size = |index| if index < 8 { QCIF } else { Resolution { width: 266, height: 218 } };
        let requests =
            (0..12).map(|i| EncodeRequest { keyframe: i == 4, size: size(i), ..request(i) });
        let frames = encoded(codec, requests);
        assert_eq!(keyframes(&frames), [0, 4, 8], "{codec}");
        let mut decoder = VideoDecoder::new(&Pipelines::default());
        for (index, frame) in (0..).zip(frames).skip(2) {
            match decoder.decode(&frame.received(codec)).unwrap() {
                Decoded::Picture(picture) if index >= 4 => assert_eq!(picture.size(), size(index)),
                Decoded::Refused if index < 4 => {}
                other => panic!("{codec}, frame {index}: {other:?}"),
            }
        }
    }
}

#[test]
fn the_rate_holds_at_any_frame_rate() {
    for (codec, fps) in CODECS.into_iter().flat_map(|codec| [(codec, 30.0), (codec, 10.0)]) {
        let (interval, rate) = (Span::secs(1) / fps, Rate::kbps(150.0));
        let frames =
            encoded(codec, (0..60).map(|i| EncodeRequest { interval, rate, ..request(i) }));
        let sent: DataSize = frames.iter().map(|frame| DataSize::of(&frame.data)).sum();
        let share = sent / (interval * 60.0) / rate;
        assert!((0.95..1.05).contains(&share), "{codec} at {fps}: {share}");
    }
}

#[test]
fn a_hole_in_the_input_makes_no_burst() {
    for codec in CODECS {
        let after_hole =
            |i| EncodeRequest { captured: time_of(if i < 9 { i } else { i + 60 }), ..request(i) };
        let sizes =
            |frames: Vec<EncodedVideo>| frames.iter().map(|f| f.data.len()).collect::<Vec<_>>();
        let (holed, whole) =
            (encoded(codec, (0..12).map(after_hole)), encoded(codec, (0..12).map(request)));
        assert_eq!(sizes(holed), sizes(whole), "{codec}");
    }
}

#[test]
fn vp8_and_h264_follow_a_step_within_100_ms() {
    for codec in [Codec::Vp8, Codec::H264] {
        let steps = trial(codec, 30.0).steps(Rate::kbps(100.0), Rate::kbps(500.0)).unwrap();
        assert_eq!(steps.iter().map(|step| step.is_rise).collect::<Vec<_>>(), [false, true]);
        for step in steps {
            assert!(
                step.reached.is_some_and(|span| span <= Span::millis(100)),
                "{codec}: {step:?}"
            );
            assert!((0.9..1.1).contains(&step.first_second), "{codec}: {step:?}");
        }
    }
}

#[test]
fn a_decoder_refuses_rubbish_and_recovers_at_the_next_keyframe() {
    for codec in CODECS {
        let good = encoded(codec, (0..1).map(request)).remove(0).received(codec);
        let mut decoder = VideoDecoder::new(&Pipelines::default());
        for rubbish in [vec![], vec![0xff; 3], (0..=255).collect()] {
            let decoded = decoder.decode(&ReceivedVideo { data: rubbish.into(), ..good.clone() });
            assert!(matches!(decoded, Ok(Decoded::Refused)), "{codec}: {decoded:?}");
            assert!(matches!(decoder.decode(&good), Ok(Decoded::Picture(_))), "{codec}");
        }
    }
}

#[test]
fn a_frame_of_too_large_a_picture_never_reaches_a_decoder() {
    let mut frame = encoded(Codec::Vp8, (0..1).map(request)).remove(0).received(Codec::Vp8);
    frame.data = [&frame.data[..6], &4097_u16.to_le_bytes(), &frame.data[8..]].concat().into();
    let pipelines = Pipelines::with_texts(&["role: vp8-decoder\nnosuchdec"]);
    assert!(matches!(VideoDecoder::new(&pipelines).decode(&frame), Ok(Decoded::Refused)));
}

/// The first frame of a user's VP8 encoder.
fn first_frame_of(lines: &str) -> Result<EncodedVideo, MediaError> {
    let pipelines = Pipelines::with_texts(&[&format!("role: vp8-encoder\n{lines}")]);
    let mut encoder = GstVideoEncoder::open(Codec::Vp8, &pipelines)?;
    encoder.encode(&flat(QCIF, 90), &EncodeRequest { rate: Rate::kbps(9e7), ..request(0) })
}

#[test]
fn a_users_encoder_may_have_a_thread_and_any_range_of_rates() {
    for lines in ["rate: target-bitrate bit/s\nqueue ! vp8enc", "rate: sharpness kbit/s\nvp8enc"] {
        assert!(first_frame_of(lines).unwrap().info.is_keyframe(), "{lines}");
    }
}

#[test]
fn a_users_faulty_encoder_gets_a_line_that_names_the_file() {
    for (lines, expected) in [
        ("rate: bitrate bit/s\nvp8enc", "no element has a whole-number property bitrate"),
        ("rate: name bit/s\nvp8enc", "no element has a whole-number property name"),
        ("rate: bitrate bit/s\nnosuchenc", "GStreamer has no nosuchenc"),
        ("rate: target-bitrate bit/s\nvp8enc speed=3", "no property \"speed\""),
        ("rate: target-bitrate bit/s\nvp9enc", "link"),
        ("rate: target-bitrate bit/s\nvp8enc ! queue min-threshold-buffers=3", "holds frames back"),
    ] {
        let Err(MediaError::Input(Diagnostic { text: error, .. })) = first_frame_of(lines) else {
            panic!("{lines}")
        };
        assert!(error.starts_with("mine.gst") && error.contains(expected), "{error}");
    }
}
