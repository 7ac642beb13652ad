//! The synthetic source against RFC 8593 §5.

use crate::media::fixtures::*;
use crate::media::video::synthetic::SyntheticEncoder;
use crate::media::*;
use crate::protocol::model::*;

/// Each frame's size over the reference size at 1 Mbit/s, for a target in kbit/s.
fn shares(count: u64, kbps: impl Fn(u64) -> f64) -> Vec<f64> {
    let mut encoder = SyntheticEncoder::new(Codec::Vp8, Seed(1));
    let share = |index| {
        let request = EncodeRequest { rate: Rate::kbps(kbps(index)), ..request(index) };
        let frame = encoder.encode(&Picture::blank(QCIF), &request).unwrap();
        DataSize::of(&frame.data) / request.interval / Rate::kbps(1000.0)
    };
    (0..count).map(share).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn sizes_and_intervals_deviate_as_laplace_with_scale_0_15() {
    let mut encoder = SyntheticEncoder::new(Codec::Vp8, Seed(1));
    let intervals = (0..10_000).map(|_| encoder.next_interval(Span::secs(1)).as_secs()).collect();
    for values in [shares(10_000, |_| 1000.0), intervals] {
        let deviations: Vec<_> = values.iter().map(|value| (value - 1.0).abs()).collect();
        let tail = deviations.iter().filter(|deviation| **deviation > 0.45).count();
        assert!((mean(&values) - 1.0).abs() < 0.007);
        assert!((mean(&deviations) - 0.15).abs() < 0.005);
        assert!((430..570).contains(&tail), "e^-3 of them are beyond three scales, not {tail}");
    }
}

#[test]
fn an_abrupt_change_bursts_and_repays_in_eight_frames() {
    let transient = &shares(38, |index| if index < 30 { 500.0 } else { 1000.0 })[30..];
    assert!((transient[0] - 3.24).abs() < 0.01);
    assert!((mean(transient) - 1.0).abs() < 0.001);
    assert!(shares(38, |index| if index < 30 { 950.0 } else { 1000.0 })[30] < 1.9);
}

#[test]
fn a_new_target_is_ignored_for_200_ms_after_the_last() {
    let shares = shares(8, |index| if index == 0 { 1000.0 } else { 100.0 });
    assert!(shares[6] > 0.6 && shares[7] < 0.1, "{shares:?}");
}

#[test]
fn a_restless_target_keeps_its_mean() {
    let shares = shares(7000, |index| if index / 7 % 2 == 0 { 800.0 } else { 1200.0 });
    assert!((mean(&shares) - 1.0).abs() < 0.01, "{}", mean(&shares));
}

#[test]
fn synthetic_frames_reach_no_decoder() {
    for codec in [Codec::Vp8, Codec::Vp9, Codec::H264] {
        let tiny = EncodeRequest { rate: Rate::ZERO, ..request(0) };
        let frame = SyntheticEncoder::new(codec, Seed(1)).encode(&Picture::blank(QCIF), &tiny);
        let decoded =
            VideoDecoder::new(&Pipelines::default()).decode(&frame.unwrap().received(codec));
        assert!(matches!(decoded, Ok(Decoded::Synthetic)), "{codec}");
    }
}
