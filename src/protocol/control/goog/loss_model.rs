//! The loss model: a path loses a fraction of all packets, and all that exceed its bandwidth.
//!
//! The model is fitted to recent observations by maximum likelihood.

use std::collections::VecDeque;

use crate::protocol::control::controller::{Fate, Feedback};
use crate::protocol::model::{Rate, Span, Time};

const MIN_OBSERVATION_TIME: Span = Span::millis(250);
const MAX_OBSERVATIONS: usize = 15;

/// Each observation has this weight relative to the next.
const TEMPORAL_WEIGHT: f64 = 0.9;

/// The step of Newton's method for the inherent loss.
const NEWTON_STEP: f64 = 0.75;

/// The inherent loss is at least this, and at most `LOSS_OFFSET + LOSS_BALANCE / bandwidth`.
const MIN_INHERENT_LOSS: f64 = 1e-3;
const LOSS_OFFSET: f64 = 0.05;
const LOSS_BALANCE: Rate = Rate::kbps(100.0);

/// Under this mean loss, the fit prefers a higher bandwidth, with these weights for the bandwidth
/// in kbit/s and for its logarithm. Above it, the fit prefers a lower one.
const PREFERENCE_LOSS: f64 = 0.2;
const PREFERENCE_SMOOTHING: f64 = 0.002;
const LINEAR_PREFERENCE: f64 = 0.0002;
const LOG_PREFERENCE: f64 = 0.02;

/// The two parameters of the model.
#[derive(Debug, Clone, Copy)]
pub struct ChannelParameters {
    pub inherent_loss: f64,
    pub bandwidth: Rate,
}

impl ChannelParameters {
    fn loss_at(self, rate: Rate) -> f64 {
        let excess = (1.0 - self.bandwidth / rate).max(0.0);
        (self.inherent_loss + (1.0 - self.inherent_loss) * excess).clamp(1e-6, 1.0 - 1e-6)
    }

    fn bounded(self) -> Self {
        let max = (LOSS_OFFSET + LOSS_BALANCE / self.bandwidth).min(1.0);
        Self { inherent_loss: self.inherent_loss.clamp(MIN_INHERENT_LOSS, max), ..self }
    }
}

/// The kilobytes that were sent in one period, by their fate.
#[derive(Clone, Copy, Default)]
struct LossObservation {
    lost: f64,
    received: f64,
    rate: Rate,
}

/// Recent observations of loss, and the fit of the model to them.
#[derive(Default)]
pub struct LossHistory {
    /// Newest first.
    observations: VecDeque<LossObservation>,
    partial: LossObservation,
    partial_start: Option<Time>,
}

impl LossHistory {
    /// Returns whether the feedback completes an observation.
    pub fn add(&mut self, feedback: &Feedback) -> bool {
        let (Some(first), Some(last)) = (feedback.packets.first(), feedback.packets.last()) else {
            return false;
        };
        for outcome in &feedback.packets {
            let kilobytes = outcome.packet.wire.as_bytes() as f64 / 1e3;
            match outcome.fate {
                Fate::Lost => self.partial.lost += kilobytes,
                Fate::Arrived { .. } => self.partial.received += kilobytes,
                Fate::Unknown => {}
            }
        }
        let duration = last.sent - *self.partial_start.get_or_insert(first.sent);
        let kilobytes = self.partial.lost + self.partial.received;
        if duration < MIN_OBSERVATION_TIME || kilobytes == 0.0 {
            return false;
        }
        self.partial_start = Some(last.sent);
        let rate = Rate::kbps(8.0 * kilobytes / duration.as_secs());
        self.observations.truncate(MAX_OBSERVATIONS - 1);
        self.observations.push_front(LossObservation { rate, ..std::mem::take(&mut self.partial) });
        true
    }

    pub fn observations(&self) -> usize {
        self.observations.len()
    }

    fn weighted_sum(&self, term: impl Fn(&LossObservation) -> f64) -> f64 {
        self.observations.iter().rev().fold(0.0, |older, it| older * TEMPORAL_WEIGHT + term(it))
    }

    pub fn mean_loss(&self) -> f64 {
        self.weighted_sum(|it| it.lost) / self.weighted_sum(|it| it.lost + it.received)
    }

    /// The highest rate at which the mean loss could be all inherent.
    pub fn instant_limit(&self) -> Option<Rate> {
        let excess = self.mean_loss() - LOSS_OFFSET;
        (excess > 0.0).then(|| LOSS_BALANCE / excess)
    }

    /// The candidate after one step of Newton's method on its inherent loss.
    pub fn refine(&self, candidate: ChannelParameters) -> ChannelParameters {
        let candidate = candidate.bounded();
        let slope = self.weighted_sum(|it| {
            let loss = candidate.loss_at(it.rate);
            it.lost / loss - it.received / (1.0 - loss)
        });
        let curvature = self.weighted_sum(|it| {
            let loss = candidate.loss_at(it.rate);
            it.lost / loss.powi(2) + it.received / (1.0 - loss).powi(2)
        });
        let inherent_loss = candidate.inherent_loss + NEWTON_STEP * slope / curvature;
        ChannelParameters { inherent_loss, ..candidate }.bounded()
    }

    /// The candidate's log-likelihood, with the preference for its bandwidth.
    pub fn objective(&self, candidate: ChannelParameters) -> f64 {
        let margin = PREFERENCE_LOSS - self.mean_loss();
        let kbps = candidate.bandwidth.as_kbps();
        let preference = (LINEAR_PREFERENCE * kbps + LOG_PREFERENCE * kbps.ln_1p()) * margin
            / (PREFERENCE_SMOOTHING + margin.abs());
        self.weighted_sum(|it| {
            let loss = candidate.loss_at(it.rate);
            it.lost * (loss.ln() + preference) + it.received * ((1.0 - loss).ln() + preference)
        })
    }
}
