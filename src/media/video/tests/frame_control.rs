//! The per-frame control of the real encoders: recovery frames, VP9's scale, and the size of a frame.

use rand::RngExt;

use crate::media::fixtures::*;
use crate::media::video::gst_encoder::GstVideoEncoder;
use crate::media::*;
use crate::protocol::model::*;

const SMALL_HD: Resolution = Resolution { width: 320, height: 180 };

fn decoded<'a>(codec: Codec, frames: impl Iterator<Item = &'a EncodedVideo>) -> Vec<Picture> {
    let mut decoder = VideoDecoder::new(&Pipelines::default());
    let decode =
        |frame: &EncodedVideo| match decoder.decode(&frame.clone().received(codec)).unwrap() {
            Decoded::Picture(picture) => picture,
            other => panic!("{codec}: {other:?}"),
        };
    frames.map(decode).collect()
}

fn are_equal(first: &[Picture], second: &[Picture]) -> bool {
    first.iter().map(Picture::pixels).eq(second.iter().map(Picture::pixels))
}

/// A page of black marks on white, which differs with `number`.
fn slide(number: u64) -> Picture {
    let mut random = Seed(number).random();
    let marks: Vec<bool> = (0..6400).map(|_| random.random()).collect();
    Picture::from_rows(SMALL_HD, |plane, y, row| {
        for (x, pixel) in row.iter_mut().enumerate() {
            let is_ink = y % 24 < 8 && marks[y / 3 * 107 % 6000 + x / 3];
            *pixel = match (plane, is_ink) {
                (0, true) => 16,
                (0, false) => 235,
                _ => 128,
            };
        }
    })
}

#[test]
fn after_a_recovery_frame_the_pictures_are_exact_whatever_was_lost() {
    for codec in [Codec::Vp8, Codec::Vp9] {
        for kept in [LtrBuffer::Golden, LtrBuffer::AltRef] {
            let (held, other) = (LtrTag::new(1, kept), LtrTag::new(2, kept.other()));
            let ltr = |index| match index {
                4 => Some(LtrMarking { stores: held, recovers_from: None }),
                10 => Some(LtrMarking { stores: other, recovers_from: None }),
                14 => Some(LtrMarking { stores: other, recovers_from: Some(held) }),
                _ => None,
            };
            let frames =
                encoded(codec, (0..24).map(|i| EncodeRequest { ltr: ltr(i), ..request(i) }));
            assert!(frames[14].ltr == ltr(14) && !frames[14].info.is_keyframe());
            let whole = decoded(codec, frames.iter());
            let recovered = decoded(codec, frames[..7].iter().chain(&frames[14..]));
            assert!(are_equal(&recovered[7..], &whole[14..]), "{codec}, {kept:?}");
            let damaged = decoded(codec, frames[..7].iter().chain(&frames[15..]));
            assert!(!are_equal(&damaged[7..], &whole[15..]));
        }
    }
}

#[test]
fn h264_and_a_users_pipeline_make_no_use_of_long_term_references() {
    let ltr = Some(LtrMarking { stores: LtrTag::new(1, LtrBuffer::Golden), recovers_from: None });
    let own = Pipelines::with_texts(&[Pipelines::built_in_text("vp8-encoder").unwrap()]);
    for (codec, pipelines) in [(Codec::H264, Pipelines::default()), (Codec::Vp8, own)] {
        let mut encoder = GstVideoEncoder::open(codec, &pipelines).unwrap();
        let frame = encoder.encode(&flat(QCIF, 90), &EncodeRequest { ltr, ..request(0) }).unwrap();
        assert_eq!(frame.ltr, None, "{codec}");
    }
}

#[test]
fn vp9_changes_its_size_in_any_order_without_a_keyframe() {
    let scales = SMALL_HD.vp9_scales().unwrap();
    let (mut clip, mut scaler) = (generated(), scaler::Scaler::default());
    for first in 0..scales.len() {
        let mut encoder = GstVideoEncoder::open(Codec::Vp9, &Pipelines::default()).unwrap();
        let mut random = Seed(first as u64).random();
        let (mut size, mut held) = (scales[first], LtrTag::new(0, LtrBuffer::Golden));
        let mut frames = Vec::new();
        for index in 0..60 {
            let mut ltr = None;
            if index > 0 && random.random_bool(0.3) {
                let stores = LtrTag::new(index as u16, held.buffer().other());
                ltr = Some(LtrMarking {
                    stores,
                    recovers_from: random.random_bool(0.5).then_some(held),
                });
                held = stores;
            }
            let picture = scaler.scale(&clip.picture(index).unwrap(), SMALL_HD);
            frames.push(
                encoder.encode(&picture, &EncodeRequest { size, ltr, ..request(index) }).unwrap(),
            );
            if random.random_bool(0.3) {
                size = scales[random.random_range(0..scales.len())];
            }
        }
        assert!(
            frames[0].info.is_keyframe() && !frames[1..].iter().any(|it| it.info.is_keyframe())
        );
        let pictures = decoded(Codec::Vp9, frames.iter());
        assert!(pictures.iter().map(Picture::size).eq(frames.iter().map(|frame| frame.size)));
    }
}

#[test]
fn a_limit_under_the_budget_makes_frames_smaller() {
    let mean_bytes = |max_size| {
        let frames = encoded(Codec::Vp8, (0..40).map(|i| EncodeRequest { max_size, ..request(i) }));
        frames[10..].iter().map(|frame| frame.data.len()).sum::<usize>() / 30
    };
    assert!((1150..1350).contains(&mean_bytes(Some(DataSize::bytes(5000)))));
    assert!((450..550).contains(&mean_bytes(Some(DataSize::bytes(500)))));
}

#[test]
fn a_new_slide_is_text_and_starts_small_unless_the_path_has_room() {
    let largest = |max_size| {
        let mut encoder = GstVideoEncoder::open(Codec::Vp8, &Pipelines::default()).unwrap();
        let slides = [slide(1), slide(2)];
        let frames = (0..120).map(|index| {
            let request = EncodeRequest { size: SMALL_HD, max_size, ..request(index) };
            encoder.encode(&slides[usize::from(index >= 90)], &request).unwrap()
        });
        let frames = Vec::from_iter(frames);
        assert!(frames.iter().all(|frame| frame.content == ContentKind::Text));
        frames[90..].iter().map(|frame| frame.data.len()).max().unwrap()
    };
    let (tight, roomy) = (largest(None), largest(Some(DataSize::bytes(1_000_000))));
    assert!((1500..7500).contains(&tight) && roomy > 2 * tight, "{tight}, {roomy}");
    assert!(
        encoded(Codec::Vp8, (0..3).map(request)).iter().all(|it| it.content == ContentKind::Camera)
    );
}
