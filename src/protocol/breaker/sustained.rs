//! A timer for how long a condition has held, when it is only sampled at each report.

use crate::protocol::model::{Span, Time};

/// A longer gap between two samples counts as this, because the condition is unknown in between.
const MAX_GAP: Span = Span::secs(5);

/// The time for which a condition has held in every sample, counted from the first of them.
#[derive(Debug, Default)]
pub struct SustainedCondition {
    last_seen: Option<Time>,
    pub lasted: Span,
    warned: bool,
}

/// A threshold that the condition's duration has reached.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transition {
    /// Half of the limit. This is returned only once.
    Halfway,
    Limit,
}

impl SustainedCondition {
    /// Adds a sample. One in which the condition does not hold resets the timer.
    pub fn observe(&mut self, now: Time, holds: bool, limit: Span) -> Option<Transition> {
        if !holds {
            *self = Self::default();
            return None;
        }
        let last_seen = self.last_seen.replace(now).unwrap_or(now);
        self.lasted += (now - last_seen).clamp(Span::ZERO, MAX_GAP);
        if self.lasted >= limit {
            return Some(Transition::Limit);
        }
        if self.lasted >= limit / 2.0 && !self.warned {
            self.warned = true;
            return Some(Transition::Halfway);
        }
        None
    }
}
