//! A ratio of two sums that forget.

use crate::protocol::model::{Span, Time};

#[derive(Default)]
pub struct EwmaRatio {
    pub part: f64,
    pub whole: f64,
    updated: Time,
}

impl EwmaRatio {
    /// What was added before counts 1/e as much for each `memory` since.
    pub fn add(&mut self, now: Time, part: f64, whole: f64, memory: Span) {
        let kept = (-((now - self.updated).max(Span::ZERO) / memory)).exp();
        self.part = self.part * kept + part;
        self.whole = self.whole * kept + whole;
        self.updated = self.updated.max(now);
    }

    /// The part over the whole, as if that were at least `least`. So a few samples say little.
    pub fn ratio(&self, least: f64) -> f64 {
        self.part / self.whole.max(least)
    }
}
