//! GCC's remote rate control (§3.4), a state machine of Increase, Hold and Decrease. All rates are
//! payload bitrates.

use super::constants::Constants;
use super::overuse_detector::BandwidthUsage;
use crate::protocol::model::{Rate, Span, Time};

/// The estimate stays within this factor of the incoming rate.
const MAX_INCOMING_RATIO: f64 = 1.5;
/// eta on the slowest path, per second.
const MIN_ETA: f64 = 1.005;
/// Multiplicative increase could not raise an estimate of zero.
const MIN_ESTIMATE: Rate = Rate::kbps(10.0);
/// A longer gap between updates counts as this when the estimate is increased.
const MAX_STEP: Span = Span::millis(200);

/// The state of the rate control.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RateControlState {
    Increase,
    Hold,
    Decrease,
}

impl RateControlState {
    /// The next state, by the table of §3.4.
    pub fn after(self, signal: BandwidthUsage) -> Self {
        match (signal, self) {
            (BandwidthUsage::Overuse, _) => Self::Decrease,
            (BandwidthUsage::Normal, Self::Hold | Self::Increase) => Self::Increase,
            (BandwidthUsage::Normal, Self::Decrease) | (BandwidthUsage::Underuse, _) => Self::Hold,
        }
    }
}

/// The inputs of one update.
#[derive(Debug, Clone, Copy)]
pub struct Observation {
    pub signal: Option<BandwidthUsage>,
    /// R_hat.
    pub incoming: Rate,
    pub round_trip: Span,
    /// var_v_hat, in ms².
    pub variance: f64,
}

/// Turns the over-use detector's signals into a bandwidth estimate.
#[derive(Debug)]
pub struct RateControl {
    constants: Constants,
    state: RateControlState,
    /// A_hat.
    estimate: Rate,
    updated: Time,
    /// R_max.
    max_rate_in_hold: Rate,
    /// R_hat when over-use last lowered the estimate.
    rate_at_overuse: Option<Rate>,
}

impl RateControl {
    /// Starts from the incoming rate, because the draft gives no A_hat(0) and a receiver does not
    /// know the sender's start bitrate.
    pub fn new(constants: Constants, now: Time, incoming: Rate) -> Self {
        Self {
            constants,
            state: RateControlState::Increase,
            estimate: incoming * constants.start_factor,
            updated: now,
            max_rate_in_hold: Rate::ZERO,
            rate_at_overuse: None,
        }
    }

    pub fn state(&self) -> RateControlState {
        self.state
    }

    /// A_hat.
    pub fn estimate(&self) -> Rate {
        self.estimate
    }

    pub fn update(&mut self, now: Time, observation: Observation) {
        let elapsed = (now - self.updated).min(MAX_STEP);
        self.updated = now;
        self.state = observation.signal.map_or(self.state, |signal| self.state.after(signal));
        match (self.state, observation.signal) {
            (RateControlState::Increase, _) => self.increase(elapsed, observation),
            (RateControlState::Hold, Some(BandwidthUsage::Underuse)) => {
                self.max_rate_in_hold = self.max_rate_in_hold.max(observation.incoming);
            }
            (RateControlState::Decrease, Some(BandwidthUsage::Overuse)) => {
                self.decrease(observation.incoming)
            }
            _ => {}
        }
        self.estimate =
            self.estimate.clamp(MIN_ESTIMATE, observation.incoming * MAX_INCOMING_RATIO);
    }

    fn increase(&mut self, elapsed: Span, observation: Observation) {
        let Constants { hold_factor, near_below, near_above, additive_kbps, .. } = self.constants;
        let max_rate_in_hold = std::mem::take(&mut self.max_rate_in_hold);
        if !self.constants.published {
            // A sender at its minimum bitrate may be far above the estimate. The path is carrying
            // that rate, so the estimate catches up.
            let min =
                (max_rate_in_hold * hold_factor).max(observation.incoming / MAX_INCOMING_RATIO);
            self.estimate = self.estimate.max(min);
        } else if max_rate_in_hold > Rate::ZERO {
            self.estimate = max_rate_in_hold * hold_factor;
        }

        // Both rates must be past the last over-use. Large frames can raise R_hat alone, and an
        // application-limited sender lets A_hat rise alone.
        let confirmed_rate = self.estimate.min(observation.incoming);
        self.rate_at_overuse.take_if(|rate| confirmed_rate > *rate * near_above);
        let mut growth = self.estimate * (self.eta(observation).powf(elapsed.as_secs()) - 1.0);
        if self.rate_at_overuse.is_some_and(|rate| self.estimate >= rate * near_below) {
            // The later draft's additive increase (its §5.5), which lets flows converge.
            let per_second = additive_kbps.max(self.estimate * self.constants.additive_share);
            growth = growth.min(per_second * elapsed.as_secs());
        }
        self.estimate += growth;
    }

    /// eta, the multiplicative increase per second. The draft divides all of 1.001 + B by the
    /// logistic term, which would shrink the estimate on a slow or noisy path.
    fn eta(&self, observation: Observation) -> f64 {
        let constants = &self.constants;
        let response = constants.eta_round_trip * observation.round_trip.as_millis();
        let midpoint = constants.eta_midpoint_ms - constants.eta_variance * observation.variance;
        let logistic = 1.0 + (constants.eta_steepness * (response - midpoint)).exp();
        MIN_ETA + constants.eta_gain / logistic
    }

    fn decrease(&mut self, incoming: Rate) {
        self.max_rate_in_hold = Rate::ZERO;
        let lowered = incoming * self.constants.decrease_factor;
        if lowered < self.estimate || self.constants.published {
            self.estimate = lowered;
            self.rate_at_overuse = Some(incoming);
        }
    }
}
