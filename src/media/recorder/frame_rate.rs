//! The frame rate that a saved file states.
//!
//! A call's frames come unevenly. Where a file states no rate, ffmpeg takes it for 1,000 frames/s,
//! and converts it to that.

use crate::protocol::model::{Span, VideoFormat};

/// In frames/s.
const USUAL_RATES: [f64; 8] = [10.0, 15.0, 20.0, 24.0, 25.0, 30.0, 50.0, 60.0];

/// How far a measured rate may lie above the usual one that it stands for.
const TOLERANCE: f64 = 1.02;

/// A longer step is a pause, and says nothing of the rate. It allows for a run of B-frames.
const MAX_STEP: Span = Span::millis(250);

#[derive(Debug, Default)]
pub(super) struct FrameRateEstimator {
    frames: u64,
    time: Span,
}

impl FrameRateEstimator {
    /// A frame took the video's latest time this much further.
    pub fn note(&mut self, step: Span) {
        if step <= MAX_STEP {
            self.frames += 1;
            self.time += step;
        }
    }

    /// That of the lowest usual rate that has room for the frames so far.
    pub fn interval(&self) -> Span {
        if self.time == Span::ZERO {
            return VideoFormat::CIF_30.interval;
        }
        let mean = self.frames as f64 / self.time.as_secs();
        let [.., highest] = USUAL_RATES;
        let usual = USUAL_RATES.into_iter().find(|usual| mean <= usual * TOLERANCE);
        // A burst of frames raises the mean a little, and must not take 30 for 50.
        let usual = usual.filter(|usual| mean >= usual * 0.8).unwrap_or(mean.round());
        Span::secs(1) / usual.clamp(1.0, highest)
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
            let mut cadence = FrameRateEstimator::default();
            steps.iter().for_each(|&step| cadence.note(Span::millis(step)));
            assert_eq!((Span::secs(1) / cadence.interval()).round(), expected, "{steps:?}");
        }
    }
}
