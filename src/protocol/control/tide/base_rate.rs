//! `tide`'s control law: a proportional-integral (PI) controller on queuing delay.
//!
//! The *base rate* is the integral term, and the sending rate adds the proportional term to it. Each
//! state sets how fast the base rate grows.

use super::constants::{Constants, MEMORY};
use super::path_model::PathModel;
use super::state::{State, StepInput};
use super::target_delay::TargetDelay;
use crate::protocol::model::{Rate, Time};

/// In `Drain`, the base rate converges to this fraction of the delivered rate. The rest is headroom
/// for the encoder's variation.
const DRAIN_FACTOR: f64 = 0.97;

/// At this rate frames contain packet pairs, so a flow that competes takes it to measure the capacity.
const PACKET_PAIR_RATE: Rate = Rate::kbps(500.0);

/// In `Compete`, the base rate grows by at most this fraction in `integral_ms`.
const MAX_COMPETITIVE_GROWTH: f64 = 0.42;

/// The encoder is application-limited while the base rate is over this multiple of what is delivered.
const APP_LIMITED_RATIO: f64 = 3.0;

/// A full link's train ratio above this shows that other flows share the link.
const SHARED_LINK_RATIO: f64 = 1.1;

/// A contended medium is overloaded when its queue is over this multiple of the target.
const CONTENTION_OVERLOAD: f64 = 2.0;

/// The flow's long-term sending rate, including IP, UDP and RTP headers.
pub struct BaseRate {
    constants: Constants,
    pub rate: Rate,
    /// The mean of packet train rate / base rate while the link is full. It is 1 for a flow that is
    /// alone, and higher where a burst fits between other flows' packets.
    full_link_ratio: f64,
    /// The mean base rate while the link is full.
    full_link_rate: Rate,
    /// The current ramp-up, as the relative increase per feedback delay.
    ramp_up: f64,
}

impl BaseRate {
    pub fn new(rate: Rate, constants: Constants) -> Self {
        Self { constants, rate, full_link_ratio: 1.0, full_link_rate: rate, ramp_up: 0.0 }
    }

    /// Whether the link seems to have much more capacity than the flow uses.
    pub fn has_spare_capacity(&self, now: Time, state: &State) -> bool {
        self.is_long_empty(now, state) || self.ramp_up > self.constants.near_capacity_ramp_up
    }

    fn is_long_empty(&self, now: Time, state: &State) -> bool {
        matches!(*state, State::RampUp { since } if now - since > self.constants.spare_capacity_after_ms)
    }

    /// The proportional term: the relative change of the sending rate that brings the queuing delay
    /// to the target.
    fn correction(&self, path: &PathModel, target: TargetDelay) -> f64 {
        let drain_time = self.constants.drain_ms + path.base_rtt() * self.constants.drain_rtts;
        ((target.total() - path.queue()) / drain_time).max(-0.7)
    }

    pub fn sending_rate(
        &self,
        now: Time,
        path: &PathModel,
        target: TargetDelay,
        state: &State,
    ) -> Rate {
        let corrected = self.rate * (1.0 + self.correction(path, target));
        match state {
            State::Compete(_) => self.rate,
            // This drains the queue if it is the flow's own.
            State::Drain(long) if long.is_standing(now, &self.constants) => corrected * 0.5,
            State::ProbeBaseDelay { .. } => corrected * (1.0 - self.constants.probe_backoff),
            _ => corrected,
        }
    }

    /// Advances the base rate by one step.
    pub fn update(&mut self, input: &StepInput, state: &State) {
        self.track_full_link(input, state);
        self.ramp_up = self.ramp_up_gain(input, state);
        self.rate = self.rate * (1.0 + self.growth(input, state)).max(0.5);

        // A link whose rate keeps changing is left partly idle, so that a frame seldom finds a queue.
        let headroom = self.constants.headroom * input.path.burstiness();
        if let Some(train_rate) = input.path.packet_train.rate().filter(|_| headroom > 0.0)
            && !state.is_competing()
        {
            let excess = (self.rate - train_rate * (1.0 - headroom)).max(Rate::ZERO);
            self.rate -= excess * (input.step / input.path.feedback_delay()).min(1.0);
        }
    }

    /// The relative change of the base rate in this step.
    fn growth(&self, input: &StepInput, state: &State) -> f64 {
        let StepInput { now, step, path, target, .. } = *input;
        let constants = &self.constants;
        let toward = |delivered: Rate| {
            (delivered * DRAIN_FACTOR / self.rate - 1.0) * (step / constants.drain_ms).min(1.0)
        };
        match (state, path.delivered_rate()) {
            (State::Compete(competition), _) => {
                let goal = match path.packet_train.capacity() {
                    Some(capacity) => capacity * competition.share(constants),
                    None => PACKET_PAIR_RATE.max(self.rate),
                };
                let max =
                    if competition.is_queue_held(input) { MAX_COMPETITIVE_GROWTH } else { 0.0 };
                (goal / self.rate - 1.0).min(max) * (step / constants.integral_ms)
            }
            // The halved sending rate is a test, and what is delivered then says nothing of the link.
            (State::Drain(long), _)
                if long.is_standing(now, constants) && path.large_capacity(self.rate).is_some() =>
            {
                0.0
            }
            (State::Drain(_), Some(delivered)) => toward(delivered),
            (_, Some(delivered))
                if path.contention_queue() > target.total() * CONTENTION_OVERLOAD
                    && delivered < self.rate =>
            {
                toward(delivered)
            }
            // A higher rate would go untested, and the present one slowly goes out of date.
            (State::RampUp { .. }, Some(delivered))
                if self.rate > delivered * APP_LIMITED_RATIO =>
            {
                -(step / (MEMORY * 3.0))
            }
            _ => {
                let integral_time = constants.integral_ms * self.crowding() + path.base_rtt();
                self.correction(path, target) * (step / integral_time)
                    + self.ramp_up * (step / path.feedback_delay())
            }
        }
    }

    /// It is 1 among a few flows, and higher among many. Those all see the same queue and answer it at
    /// once, and the sum of their bursts hides it for longer, so each has to answer more slowly.
    fn crowding(&self) -> f64 {
        (self.full_link_ratio / self.constants.max_full_link_ratio).max(1.0)
    }

    /// Updates the means for a full link, and lets its train ratio return to 1 once it has emptied.
    fn track_full_link(&mut self, input: &StepInput, state: &State) {
        let integral_time = self.constants.integral_ms + input.path.feedback_delay();
        let weight = (input.step / integral_time).min(1.0);
        if self.is_long_empty(input.now, state) {
            self.full_link_ratio += (1.0 - self.full_link_ratio) * weight;
        } else if !matches!(state, State::RampUp { .. }) {
            self.full_link_rate += (self.rate - self.full_link_rate) * weight;
            if let Some(train_rate) = input.path.packet_train.rate() {
                let max = self.constants.max_full_link_ratio * self.constants.max_crowding;
                let ratio = (train_rate / self.rate).clamp(1.0, max);
                self.full_link_ratio += (ratio - self.full_link_ratio) * weight;
            }
        }
    }

    /// The ramp-up is proportional to the spare capacity that packet trains show, so it slows near
    /// the capacity.
    fn ramp_up_gain(&self, input: &StepInput, state: &State) -> f64 {
        let State::RampUp { since } = *state else { return 0.0 };
        let constants = &self.constants;
        let empty_for = input.now - since;
        let spare_capacity = match input.path.packet_train.rate() {
            Some(train_rate) => {
                train_rate / (self.rate * (self.full_link_ratio / self.crowding())) - 1.0
            }
            // Frames of one packet give no train rate, so the ramp-up depends on time alone.
            None => constants.max_ramp_up * (empty_for / constants.spare_capacity_after_ms - 1.0),
        };
        // On a shared link, a burst can fit between other flows' packets, and so overstates the spare
        // capacity. Like CUBIC's, the growth is then slow near the rate that last filled the link.
        let mut max = constants.max_ramp_up;
        if self.full_link_ratio > SHARED_LINK_RATIO {
            let distance = (self.rate / self.full_link_rate).ln().abs();
            let near_capacity = constants.near_capacity_ramp_up / self.crowding().powi(2);
            max = max.min(near_capacity + distance.powi(3));
        }
        if input.path.is_feedback_queued() {
            max = max.min(constants.near_capacity_ramp_up);
        }
        spare_capacity.max(0.0).min(max) * (empty_for / constants.ramp_up_onset_ms).min(1.0)
    }
}
