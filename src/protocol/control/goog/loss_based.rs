//! The loss-based estimate, which chooses among a few bandwidths by the loss model.

use super::loss_model::{ChannelParameters, LossHistory};
use crate::protocol::control::controller::Feedback;
use crate::protocol::model::{Rate, Span, Time};

const MIN_OBSERVATIONS: usize = 3;
const INITIAL_INHERENT_LOSS: f64 = 0.01;

/// The candidates are these multiples of the last estimate, the acknowledged rate, and the
/// delay-based estimate.
const CANDIDATE_FACTORS: [f64; 3] = [1.02, 1.0, 0.95];

/// While loss limits the rate, the estimate rises by at most this factor at a time, and to at most
/// this multiple of the acknowledged rate.
const MAX_INCREASE: f64 = 1.3;
const MAX_ACKED_FACTOR: f64 = 1.5;

/// After a decrease, the rate is held for this long. The time doubles with each further decrease.
const INITIAL_HOLD: Span = Span::millis(300);
const MAX_HOLD: Span = Span::secs(60);

/// What the loss-based estimate is doing.
#[derive(Debug, Clone, Copy, PartialEq)]
enum LossState {
    /// It is no lower than the delay-based estimate.
    Inactive,
    /// It does not rise before this time.
    Decreasing {
        hold_until: Time,
    },
    Increasing,
}

/// Estimates the rate above which loss grows.
pub struct LossBasedEstimator {
    min: Rate,
    max: Rate,
    history: LossHistory,
    model: ChannelParameters,
    state: LossState,
    next_hold: Span,
}

impl LossBasedEstimator {
    pub fn new(start: Rate, min: Rate, max: Rate) -> Self {
        Self {
            min,
            max,
            history: LossHistory::default(),
            model: ChannelParameters { inherent_loss: INITIAL_INHERENT_LOSS, bandwidth: start },
            state: LossState::Inactive,
            next_hold: INITIAL_HOLD,
        }
    }

    pub fn estimate(&self) -> Rate {
        self.model.bandwidth
    }

    pub fn inherent_loss(&self) -> f64 {
        self.model.inherent_loss
    }

    pub fn is_limiting(&self) -> bool {
        self.state != LossState::Inactive
    }

    /// Returns the lower of its own and the delay-based estimate.
    pub fn update(
        &mut self,
        now: Time,
        feedback: &Feedback,
        delay_based: Rate,
        acked: Option<Rate>,
        is_app_limited: bool,
    ) -> Rate {
        let delay_based = delay_based.min(self.max);
        if !self.is_limiting() {
            self.model.bandwidth = delay_based;
        }
        if self.history.add(feedback) && self.history.observations() >= MIN_OBSERVATIONS {
            let best = self.best_candidate(delay_based, acked.filter(|_| !is_app_limited));
            let bandwidth = self.bound(now, best, acked).min(delay_based).max(self.min);
            self.update_state(now, bandwidth, delay_based);
            self.model = ChannelParameters { bandwidth, ..best };
        }
        self.model.bandwidth.min(delay_based)
    }

    fn best_candidate(&self, delay_based: Rate, acked: Option<Rate>) -> ChannelParameters {
        let nearby = CANDIDATE_FACTORS.map(|factor| self.model.bandwidth * factor);
        let candidates = nearby.into_iter().chain(acked).chain([delay_based]).map(|bandwidth| {
            let bandwidth = bandwidth.max(self.min);
            let refined = self.history.refine(ChannelParameters { bandwidth, ..self.model });
            (self.history.objective(refined), refined)
        });
        candidates.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(self.model, |(_, best)| best)
    }

    /// The best candidate's bandwidth, within the limits on a change.
    fn bound(&self, now: Time, best: ChannelParameters, acked: Option<Rate>) -> Rate {
        let current = self.model.bandwidth;
        let mut bandwidth = best.bandwidth;
        if self.is_limiting() {
            let is_held =
                matches!(self.state, LossState::Decreasing { hold_until } if now < hold_until);
            let is_unexplained = self.history.mean_loss() > best.inherent_loss;
            let limit = (current * MAX_INCREASE).min(acked.unwrap_or(current) * MAX_ACKED_FACTOR);
            let limit = if is_held || is_unexplained { current } else { limit.max(current) };
            bandwidth = bandwidth.min(limit);
        }
        let limited = self.history.instant_limit().map_or(bandwidth, |limit| bandwidth.min(limit));
        limited.max(acked.unwrap_or_default().min(current))
    }

    fn update_state(&mut self, now: Time, bandwidth: Rate, delay_based: Rate) {
        let current = self.model.bandwidth;
        if bandwidth >= delay_based {
            self.state = LossState::Inactive;
            self.next_hold = INITIAL_HOLD;
        } else if bandwidth > current {
            self.state = LossState::Increasing;
        } else if bandwidth < current && !matches!(self.state, LossState::Decreasing { .. }) {
            self.state = LossState::Decreasing { hold_until: now + self.next_hold };
            self.next_hold = (self.next_hold * 2.0).min(MAX_HOLD);
        }
    }
}
