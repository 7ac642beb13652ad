//! SCReAM's queuing delay and jitter estimates (§4.2.1.4), and clock drift remedy (§4.5.1).

use super::constants::Constants;
use crate::protocol::control::ledbat::LedbatEstimator;
use crate::protocol::model::{Span, Time};

/// QDELAY_MIN_MAX_AVG_G.
const ENVELOPE_GAIN: f64 = 1.0 / 16.0;
/// QDELAY_DEV_AVG_G.
const JITTER_GAIN: f64 = 1.0 / 32.0;
/// QDELAY_MIN_AVG_ALPHA.
const FLOOR_GAIN: f64 = 1.0 / 256.0;

/// The queuing delay, its averages and its target.
#[derive(Debug)]
pub struct QueueDelay {
    constants: Constants,
    pub ledbat: LedbatEstimator,
    /// qdelay.
    pub latest: Span,
    /// qdelay_avg.
    pub mean: Span,
    /// qdelay_target.
    pub target: Span,
    /// qdelay_max_avg.
    high: Span,
    /// qdelay_min_avg of §4.2.1.4.
    low: Span,
    /// qdelay_dev_avg.
    jitter: Span,
    updated: Time,
    /// qdelay_min.
    round_floor: Option<Span>,
    /// qdelay_min_avg of §4.5.1.
    floor: Span,
}

impl QueueDelay {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            ledbat: LedbatEstimator::new(),
            latest: Span::ZERO,
            mean: Span::ZERO,
            target: constants.delay_target_ms,
            high: constants.delay_target_ms,
            low: Span::ZERO,
            jitter: Span::ZERO,
            updated: Time::default(),
            round_floor: None,
            floor: Span::ZERO,
        }
    }

    pub fn add(&mut self, sent: Time, arrived: Time) {
        let delay = self.ledbat.measure(sent, arrived);
        self.latest = delay;
        self.high = self.high.max(delay).min(self.target);
        self.low = self.low.min(delay);
        self.round_floor = Some(self.round_floor.map_or(delay, |floor| floor.min(delay)));
    }

    pub fn update(&mut self, now: Time, round_trip: Span) {
        if now - self.updated < self.constants.virtual_round_trip_ms.min(round_trip) {
            return;
        }
        self.updated = now;
        let risen = self.mean + (self.latest - self.mean) * self.constants.delay_gain;
        self.mean = self.latest.min(risen);
        if self.constants.reduce_jitter {
            self.high = self.high * (1.0 - ENVELOPE_GAIN);
            self.low += (self.high - self.low) * ENVELOPE_GAIN;
            self.jitter += (self.high - self.low - self.jitter) * JITTER_GAIN;
        }
    }

    /// ref_wnd_delay_scale: 1 without jitter, falling to 0 at the jitter threshold.
    pub fn jitter_scale(&self) -> f64 {
        (1.0 - self.jitter / self.constants.jitter_threshold_ms).clamp(0.0, 1.0)
    }

    /// l4s_alpha_v_t: the marking fraction equivalent to the delay, if it is over half the target.
    pub fn virtual_marking(&self) -> Option<f64> {
        let threshold = self.target / 2.0;
        (self.mean > threshold).then(|| ((self.mean - threshold) / threshold).min(1.0))
    }

    /// Resets the base delay if the queue has not been empty for long, and returns whether it did.
    pub fn end_round(&mut self) -> bool {
        let Some(floor) = self.round_floor.take() else { return false };
        self.floor += (floor - self.floor) * FLOOR_GAIN;
        let is_stale = self.floor > self.target / 4.0;
        if is_stale {
            self.floor = Span::ZERO;
            self.ledbat = LedbatEstimator::new();
        }
        is_stale
    }
}
