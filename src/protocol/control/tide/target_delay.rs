//! `tide`'s target delay: the standing queue that a flow tries to hold.

use super::constants::Constants;
use super::path_model::PathModel;
use crate::protocol::model::{Rate, Span};

/// The rate at which the fairness term equals `target_delay_ms`.
const REFERENCE_RATE: Rate = Rate::kbps(1000.0);

/// The weight of the jitter margin in the fairness term, because flows measure jitter differently.
const JITTER_WEIGHT: f64 = 0.55;

/// A longer RTT adds no more to the target delay than this one.
const MAX_RTT: Span = Span::millis(250);

/// The queue counts as empty under jitter margin + this × the flow's own term.
const EMPTY_FRACTION: f64 = 0.78;

/// For how long a flow counts as new. That bounds what it can take from flows that were there first.
pub const JOIN_TIME: Span = Span::secs(15);

/// The terms of the target delay.
#[derive(Debug, Clone, Copy)]
pub struct TargetDelay {
    jitter_margin: Span,
    /// It is higher for a slower flow, so at a shared queue that flow speeds up while a faster one
    /// slows down.
    own: Span,
    /// It makes the other flows yield sooner to a new one.
    join: Span,
}

impl TargetDelay {
    /// The target of a flow that started `age` ago, and has this `rate` and `priority`.
    pub fn new(
        rate: Rate,
        priority: f64,
        age: Span,
        path: &PathModel,
        constants: &Constants,
    ) -> Self {
        let jitter_margin = path.jitter_margin();
        let at_reference =
            constants.target_delay_ms + (jitter_margin - constants.min_jitter_ms) * JITTER_WEIGHT;
        let fairness =
            at_reference * (REFERENCE_RATE * priority / rate).powf(constants.fairness_exponent);
        let max = constants.max_target_delay_ms * priority + jitter_margin;
        let own = fairness.min(max) + path.base_rtt().min(MAX_RTT) * constants.target_delay_rtts;

        // The join term is whole up to a third of the link, and gone at half of it.
        let share = rate / path.capacity(rate);
        let is_new = age < JOIN_TIME && path.burstiness() == 0.0;
        let weight = if is_new { (3.0 - 6.0 * share).clamp(0.0, 1.0) } else { 0.0 };
        // Above the cap, the other flows would take the new one for a download.
        let join = constants.join_ms.min(max - fairness.min(max)) * weight;
        Self { jitter_margin, own, join }
    }

    pub fn is_joining(self) -> bool {
        self.join > Span::ZERO
    }

    pub fn total(self) -> Span {
        self.jitter_margin + self.own + self.join
    }

    /// The queuing delay under which the queue counts as empty.
    pub fn empty_below(self) -> Span {
        self.jitter_margin + self.own * EMPTY_FRACTION
    }
}
