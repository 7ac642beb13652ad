//! The remote rate control (§3.4): Increase, Hold and Decrease. Every rate is payload.

use super::constants::Constants;
use super::overuse_detector::BandwidthUsage;
use crate::protocol::model::{Rate, Span, Time};

/// The estimate stays within this factor of the incoming rate.
const DIVERGENCE: f64 = 1.5;
/// eta on the slowest path, per second.
const MIN_ETA: f64 = 1.005;
/// An estimate of nothing could never grow.
const MIN_ESTIMATE: Rate = Rate::kbps(10.0);
/// A gap between updates earns no more growth than one of this length.
const MAX_STEP: Span = Span::millis(200);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RateControlState {
    Increase,
    Hold,
    Decrease,
}

impl RateControlState {
    /// The table of §3.4.
    pub fn after(self, signal: BandwidthUsage) -> Self {
        match (signal, self) {
            (BandwidthUsage::Overuse, _) => Self::Decrease,
            (BandwidthUsage::Normal, Self::Hold | Self::Increase) => Self::Increase,
            (BandwidthUsage::Normal, Self::Decrease) | (BandwidthUsage::Underuse, _) => Self::Hold,
        }
    }
}

/// What one update goes by.
#[derive(Debug, Clone, Copy)]
pub struct Observation {
    pub signal: Option<BandwidthUsage>,
    /// R_hat.
    pub incoming: Rate,
    pub round_trip: Span,
    /// var_v_hat, in ms².
    pub variance: f64,
}

#[derive(Debug)]
pub struct RateControl {
    constants: Constants,
    state: RateControlState,
    /// A_hat.
    estimate: Rate,
    updated: Time,
    /// R_max.
    highest_in_hold: Rate,
    /// R_hat when over-use last lowered the estimate.
    congested_at: Option<Rate>,
}

impl RateControl {
    /// The draft gives no A_hat(0), and a receiver is not told the sender's start rate.
    pub fn new(constants: Constants, now: Time, incoming: Rate) -> Self {
        Self {
            constants,
            state: RateControlState::Increase,
            estimate: incoming * constants.start_factor,
            updated: now,
            highest_in_hold: Rate::ZERO,
            congested_at: None,
        }
    }

    pub fn state(&self) -> RateControlState {
        self.state
    }

    /// A_hat.
    pub fn estimate(&self) -> Rate {
        self.estimate
    }

    pub fn update(&mut self, now: Time, seen: Observation) {
        let elapsed = (now - self.updated).min(MAX_STEP);
        self.updated = now;
        self.state = seen.signal.map_or(self.state, |signal| self.state.after(signal));
        match (self.state, seen.signal) {
            (RateControlState::Increase, _) => self.increase(elapsed, seen),
            (RateControlState::Hold, Some(BandwidthUsage::Underuse)) => {
                self.highest_in_hold = self.highest_in_hold.max(seen.incoming);
            }
            (RateControlState::Decrease, Some(BandwidthUsage::Overuse)) => {
                self.decrease(seen.incoming)
            }
            _ => {}
        }
        self.estimate = self.estimate.clamp(MIN_ESTIMATE, seen.incoming * DIVERGENCE);
    }

    fn increase(&mut self, elapsed: Span, seen: Observation) {
        let Constants { hold_factor, near_below, near_above, additive_kbps, .. } = self.constants;
        let drained_at = std::mem::take(&mut self.highest_in_hold);
        if !self.constants.published {
            // A sender's minimum may hold it far above the estimate, and the path is carrying that.
            let least = (drained_at * hold_factor).max(seen.incoming / DIVERGENCE);
            self.estimate = self.estimate.max(least);
        } else if drained_at > Rate::ZERO {
            self.estimate = drained_at * hold_factor;
        }

        // A few large frames lift R_hat alone, and a sender that holds back lets A_hat rise alone.
        let proven = self.estimate.min(seen.incoming);
        self.congested_at.take_if(|rate| proven > *rate * near_above);
        let mut growth = self.estimate * (self.eta(seen).powf(elapsed.as_secs()) - 1.0);
        if self.congested_at.is_some_and(|rate| self.estimate >= rate * near_below) {
            // The later draft's additive increase (its §5.5), which lets flows converge.
            let per_second = additive_kbps.max(self.estimate * self.constants.additive_share);
            growth = growth.min(per_second * elapsed.as_secs());
        }
        self.estimate += growth;
    }

    /// eta for one second. The draft divides all of 1.001 + B by the logistic term, which would
    /// shrink the estimate on a slow or noisy path.
    fn eta(&self, seen: Observation) -> f64 {
        let constants = &self.constants;
        let response = constants.eta_round_trip * seen.round_trip.as_millis();
        let midpoint = constants.eta_midpoint_ms - constants.eta_variance * seen.variance;
        let logistic = 1.0 + (constants.eta_steepness * (response - midpoint)).exp();
        MIN_ETA + constants.eta_gain / logistic
    }

    fn decrease(&mut self, incoming: Rate) {
        self.highest_in_hold = Rate::ZERO;
        let lowered = incoming * self.constants.decrease_factor;
        if lowered < self.estimate || self.constants.published {
            self.estimate = lowered;
            self.congested_at = Some(incoming);
        }
    }
}
