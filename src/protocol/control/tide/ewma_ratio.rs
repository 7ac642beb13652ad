//! A ratio of two exponentially weighted moving sums.

use crate::protocol::model::{Span, Time};

/// A numerator and a denominator that both decay exponentially with time.
#[derive(Default)]
pub struct EwmaRatio {
    pub numerator: f64,
    pub denominator: f64,
    updated: Time,
}

impl EwmaRatio {
    /// Adds to both sums, after decaying them by e^(−elapsed / `time_constant`).
    pub fn add(&mut self, now: Time, numerator: f64, denominator: f64, time_constant: Span) {
        let decay = (-((now - self.updated).max(Span::ZERO) / time_constant)).exp();
        self.numerator = self.numerator * decay + numerator;
        self.denominator = self.denominator * decay + denominator;
        self.updated = self.updated.max(now);
    }

    /// Counts one sample in the denominator, and also in the numerator if `is_hit`.
    pub fn count(&mut self, now: Time, is_hit: bool, time_constant: Span) {
        self.add(now, if is_hit { 1.0 } else { 0.0 }, 1.0, time_constant);
    }

    /// The ratio, with a lower bound on the denominator so that a few samples give a small result.
    pub fn ratio(&self, min_denominator: f64) -> f64 {
        self.numerator / self.denominator.max(min_denominator)
    }
}
