//! The round-trip time, and the timeout that follows from it (RFC 6298 §2).

use crate::protocol::model::Span;

const FIRST_TIMEOUT: Span = Span::secs(1);
/// Linux's floor is on the margin over the round trip, where the RFC's is 1 s on the sum.
pub const MIN_MARGIN: Span = Span::millis(200);

#[derive(Debug, Clone, Copy, Default)]
pub struct RttEstimator {
    pub latest: Span,
    pub least: Span,
    pub smoothed: Span,
    variation: Span,
    measured: bool,
}

impl RttEstimator {
    pub fn add(&mut self, sample: Span) {
        if !self.measured {
            (self.least, self.smoothed, self.variation) = (sample, sample, sample / 2.0);
        }
        (self.latest, self.least, self.measured) = (sample, self.least.min(sample), true);
        self.variation += ((self.smoothed - sample).abs() - self.variation) / 4.0;
        self.smoothed += (sample - self.smoothed) / 8.0;
    }

    pub fn timeout(&self) -> Span {
        if self.measured {
            self.smoothed + (self.variation * 4.0).max(MIN_MARGIN)
        } else {
            FIRST_TIMEOUT
        }
    }
}
