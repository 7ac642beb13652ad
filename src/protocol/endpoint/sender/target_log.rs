//! When to write the target rate and the controller's state to the sender's log.

use super::rate_allocator::RateAllocator;
use crate::protocol::model::event::{ControllerState, SenderEvent};
use crate::protocol::model::{Rate, Span, Time};

/// The time between log lines while the budget is constant.
const STEADY_INTERVAL: Span = Span::millis(500);

/// The time between log lines while the budget changes.
const CHANGING_INTERVAL: Span = Span::millis(100);

/// A budget that has changed by this share is logged at once.
const LARGE_CHANGE: f64 = 0.1;

/// The last `target` event that was logged.
pub struct TargetLog {
    /// Its time and budget.
    last: Option<(Time, Rate)>,
    /// Its controller state, if every change of that is logged.
    state: Option<ControllerState>,
}

impl TargetLog {
    /// `logs_every_state` is for a user's own controller, whose author wants to see each step.
    pub fn new(logs_every_state: bool) -> Self {
        Self { last: None, state: logs_every_state.then(ControllerState::new) }
    }

    pub fn continue_from(&mut self, old: &Self) {
        self.last = old.last;
    }

    pub fn is_due(&self, now: Time, budget: Rate, rates: &RateAllocator) -> bool {
        let Some((last_time, last_budget)) = self.last else { return false };
        let interval = if budget == last_budget { STEADY_INTERVAL } else { CHANGING_INTERVAL };
        now - last_time >= interval
            || (budget / last_budget - 1.0).abs() >= LARGE_CHANGE
            || self.state.as_ref().is_some_and(|state| *state != rates.controller_state())
    }

    /// Makes the event to log.
    pub fn record(&mut self, now: Time, rates: &RateAllocator) -> SenderEvent {
        let budget = rates.decision().budget;
        let state = rates.controller_state();
        self.last = Some((now, budget));
        if let Some(logged) = &mut self.state {
            logged.clone_from(&state);
        }
        SenderEvent::Target { video: rates.encoder_target(now), budget, state }
    }
}
