//! When to send padding, so that the sending rate reaches the rate that a controller probes at.

use super::pacer::MAX_CATCH_UP;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// How far media that is ahead of the padding rate makes up for a later lull. It covers a keyframe.
const MAX_LEAD: Span = Span::millis(100);

/// Padding at a lower rate would probe for nothing.
const MIN_RATE: Rate = Rate::kbps(1.0);

/// Bounds padding at 20,000 packets a second, whatever a controller asks.
const MIN_SPACING: Span = Span::micros(50);

/// Compares what was sent with the padding rate. Sizes and the rate include all headers.
pub struct PaddingBudget {
    rate: Option<Rate>,
    /// The time up to which the packets sent so far amount to that rate.
    covered_until: Time,
}

impl PaddingBudget {
    pub fn new(now: Time) -> Self {
        Self { rate: None, covered_until: now }
    }

    pub fn set_rate(&mut self, now: Time, rate: Rate) {
        if self.rate.is_none() {
            self.covered_until = now;
        }
        self.rate = (rate >= MIN_RATE).then_some(rate);
    }

    /// Counts a packet of any kind.
    pub fn count_sent(&mut self, now: Time, size: DataSize) {
        if let Some(rate) = self.rate {
            let start = self.covered_until.max(now - MAX_CATCH_UP);
            let duration = (size / rate).max(MIN_SPACING);
            self.covered_until = (start + duration).min(now + MAX_LEAD);
        }
    }

    /// When padding is due, unless another packet is sent before.
    pub fn deadline(&self) -> Time {
        if self.rate.is_some() { self.covered_until } else { Time::NEVER }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_is_due_when_the_media_falls_behind_its_rate() {
        let at = |millis| Time::from_unix(Span::millis(millis));
        let mut budget = PaddingBudget::new(at(0));
        budget.set_rate(at(0), Rate::ZERO);
        assert_eq!(budget.deadline(), Time::NEVER);
        budget.set_rate(at(0), Rate::kbps(1000.0));
        for (packets, due) in [(3, 128), (100, 200)] {
            (0..packets).for_each(|_| budget.count_sent(at(100), DataSize::bytes(1250)));
            assert_eq!(budget.deadline(), at(due));
        }
    }
}
