//! `fixed`: no congestion control. It sends at the start bitrate, and ignores all feedback.

use super::algorithm::{Algorithm, AlgorithmAuthor, FeedbackNeed};
use super::controller::{Bounds, Controller, Decision};
use super::error::ControlError;
use super::tuning::{constants, millis, number};
use crate::protocol::model::{Span, Tuning};

constants! {
    /// The pacing constants of `fixed`.
    Constants of "fixed" {
        /// The pacing rate as a multiple of the budget: enough for headers, and for a frame of
        /// twice the mean size.
        pacing_factor: f64 = number(2.5) in 1.0..=100.0,
        /// The send queue delay above which frames are skipped. A keyframe fits within it.
        queue_limit_ms: Span = millis(100.0) in 1.0..=10_000.0,
    }
}

/// A controller whose decision never changes.
struct Fixed(Decision);

impl Algorithm {
    /// No congestion control: it holds the start rate.
    pub fn fixed() -> Self {
        Self::built_in("fixed", FeedbackNeed::RateLimits, AlgorithmAuthor::Tidewire, controller)
    }
}

fn controller(bounds: Bounds, tuning: &Tuning) -> Result<Box<dyn Controller>, ControlError> {
    let constants = Constants::tuned(tuning)?;
    Ok(Box::new(Fixed(Decision::new(
        bounds.start,
        bounds.start * constants.pacing_factor,
        constants.queue_limit_ms,
    ))))
}

impl Controller for Fixed {
    fn decision(&self) -> Decision {
        self.0
    }

    fn adapts(&self) -> bool {
        false
    }
}
