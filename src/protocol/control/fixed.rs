//! No control at all: the start rate, whatever the path and the peer say.

use super::algorithm::{Algorithm, FeedbackNeed, Origin};
use super::controller::{Bounds, Controller, Decision};
use super::error::ControlError;
use super::tuning::{constants, millis, number};
use crate::protocol::model::{Span, Tuning};

constants! {
    /// How `fixed` spreads its frames.
    Constants of "fixed" {
        /// The pacer's rate over the budget: room for headers, and for a frame of twice the mean.
        pacing_factor: f64 = number(2.5) in 1.0..=100.0,
        /// Long enough that a keyframe costs no picture.
        queue_limit_ms: Span = millis(100.0) in 1.0..=10_000.0,
    }
}

struct Fixed(Decision);

impl Algorithm {
    /// No congestion control: it holds the start rate.
    pub fn fixed() -> Self {
        Self::built_in("fixed", FeedbackNeed::RateLimits, Origin::Tidewire, controller)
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
