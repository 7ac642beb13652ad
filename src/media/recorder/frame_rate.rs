//! Estimates the frame rate to declare in a saved file.
//!
//! A call's frames arrive unevenly. If a file declares no rate, ffmpeg assumes 1,000 frames/s, and
//! converts the video to that.

use crate::protocol::model::{Span, VideoFormat};

/// Common frame rates, in frames/s.
const COMMON_RATES: [f64; 8] = [10.0, 15.0, 20.0, 24.0, 25.0, 30.0, 50.0, 60.0];

/// The factor by which a measured rate may exceed the common rate that it is rounded to.
const TOLERANCE: f64 = 1.02;

/// A longer gap is a pause, and is ignored. The limit allows for a run of B-frames.
const MAX_STEP: Span = Span::millis(250);

/// The mean frame rate of a track, excluding pauses.
#[derive(Debug, Default)]
pub(super) struct FrameRateEstimator {
    frames: u64,
    time: Span,
}

impl FrameRateEstimator {
    /// Counts a frame that advanced the track's latest timestamp by `step`.
    pub fn add_frame(&mut self, step: Span) {
        if step <= MAX_STEP {
            self.frames += 1;
            self.time += step;
        }
    }

    /// The frame interval of the lowest common rate that is not below the measured one.
    pub fn interval(&self) -> Span {
        if self.time == Span::ZERO {
            return VideoFormat::CIF_30.interval;
        }
        let mean = self.frames as f64 / self.time.as_secs();
        let [.., highest] = COMMON_RATES;
        let common = COMMON_RATES.into_iter().find(|common| mean <= common * TOLERANCE);
        // A burst of frames raises the mean a little, which must not turn 30 frames/s into 50.
        let common = common.filter(|common| mean >= common * 0.8).unwrap_or(mean.round());
        Span::secs(1) / common.clamp(1.0, highest)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_is_found_through_jitter_pauses_and_b_frames() {
        for (steps, expected) in [
            (&[][..], 30.0),
            (&[20, 47, 33, 5000, 33, 40], 30.0),
            (&[133, 0, 0, 0], 30.0),
            (&[40, 40], 25.0),
            (&[42, 41, 42], 24.0),
            (&[17, 16, 17], 60.0),
            (&[31], 32.0),
            (&[1], 60.0),
        ] {
            let mut frame_rate = FrameRateEstimator::default();
            steps.iter().for_each(|&step| frame_rate.add_frame(Span::millis(step)));
            assert_eq!((Span::secs(1) / frame_rate.interval()).round(), expected, "{steps:?}");
        }
    }
}
