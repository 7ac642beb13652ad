//! How long a condition has held, when it is seen only now and then.

use crate::protocol::model::{Span, Time};

/// A longer gap between two sightings counts as this: nobody knows what held in between.
const MAX_GAP: Span = Span::secs(5);

/// An unbroken run of bad reports, counted from the first of them.
#[derive(Debug, Default)]
pub struct SustainedCondition {
    last_seen: Option<Time>,
    pub lasted: Span,
    warned: bool,
}

/// Something new to say about a spell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transition {
    /// It has reached half of its limit. This is said once.
    Halfway,
    Limit,
}

impl SustainedCondition {
    /// Extends the spell if the condition holds, and otherwise ends it.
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
        let due = self.lasted >= limit / 2.0 && !std::mem::replace(&mut self.warned, true);
        due.then_some(Transition::Halfway)
    }
}
