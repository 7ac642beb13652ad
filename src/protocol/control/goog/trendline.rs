//! The overuse detector: a regression on the smoothed queuing delay, against an adaptive threshold
//! (draft-ietf-rmcat-gcc-02 §5.4). Its values are in milliseconds.

use std::collections::VecDeque;

use super::constants::Constants;
use super::inter_arrival::GroupInterval;
use crate::protocol::model::{Span, Time};

/// The weight of the old value in the smoothed delay.
const SMOOTHING: f64 = 0.9;

/// The slope is scaled by the number of groups so far, up to this.
const MAX_GROUP_COUNT: f64 = 60.0;

/// The trend must stay over the threshold for this long.
const OVERUSE_TIME: Span = Span::millis(10);

const INITIAL_THRESHOLD_MS: f64 = 12.5;
const MIN_THRESHOLD_MS: f64 = 6.0;
const MAX_THRESHOLD_MS: f64 = 600.0;

/// The threshold follows the trend with these gains per millisecond: K_u and K_d.
const THRESHOLD_UP: f64 = 0.0087;
const THRESHOLD_DOWN: f64 = 0.039;

/// A trend this far over the threshold is a spike, which the threshold does not follow.
const MAX_FOLLOWED_EXCESS_MS: f64 = 15.0;
const MAX_THRESHOLD_STEP: Span = Span::millis(100);

/// Whether the queue grows, is level, or shrinks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DelayTrend {
    Overusing,
    Normal,
    Underusing,
}

/// Detects overuse from the slope of the queuing delay.
pub struct TrendlineEstimator {
    constants: Constants,
    groups: f64,
    accumulated_ms: f64,
    smoothed_ms: f64,
    /// Arrival times with their smoothed delays.
    history: VecDeque<(Time, f64)>,
    slope: f64,
    threshold_ms: f64,
    /// For how long, and for how many groups, the trend has been over the threshold.
    excess: Option<(Span, u32)>,
    usage: DelayTrend,
}

impl TrendlineEstimator {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            groups: 0.0,
            accumulated_ms: 0.0,
            smoothed_ms: 0.0,
            history: VecDeque::new(),
            slope: 0.0,
            threshold_ms: INITIAL_THRESHOLD_MS,
            excess: None,
            usage: DelayTrend::Normal,
        }
    }

    pub fn usage(&self) -> DelayTrend {
        self.usage
    }

    pub fn trend_ms(&self) -> f64 {
        self.slope * self.groups * self.constants.threshold_gain
    }

    pub fn threshold_ms(&self) -> f64 {
        self.threshold_ms
    }

    pub fn update(&mut self, arrived: Time, interval: GroupInterval) {
        let elapsed = self.history.back().map_or(Span::ZERO, |&(last, _)| arrived - last);
        self.groups = (self.groups + 1.0).min(MAX_GROUP_COUNT);
        self.accumulated_ms += (interval.arrival - interval.send).as_millis();
        self.smoothed_ms = SMOOTHING * self.smoothed_ms + (1.0 - SMOOTHING) * self.accumulated_ms;
        self.history.push_back((arrived, self.smoothed_ms));
        let previous_slope = self.slope;
        if self.history.len() >= self.constants.trendline_groups as usize {
            self.slope = self.fit_slope().unwrap_or(self.slope);
            self.history.pop_front();
        }
        self.detect(interval.send, self.slope >= previous_slope);
        self.adapt_threshold(elapsed.clamp(Span::ZERO, MAX_THRESHOLD_STEP));
    }

    /// The least-squares slope of the delay against the arrival time.
    fn fit_slope(&self) -> Option<f64> {
        let first = self.history.front()?.0;
        let points = || self.history.iter().map(|&(at, delay)| ((at - first).as_millis(), delay));
        let mean_time = points().map(|(time, _)| time).sum::<f64>() / self.history.len() as f64;
        let covariance: f64 = points().map(|(time, delay)| (time - mean_time) * delay).sum();
        let variance: f64 = points().map(|(time, _)| (time - mean_time).powi(2)).sum();
        (variance > 0.0).then(|| covariance / variance)
    }

    fn detect(&mut self, send_interval: Span, is_steeper: bool) {
        let trend_ms = self.trend_ms();
        if trend_ms <= self.threshold_ms {
            self.excess = None;
            let is_draining = trend_ms < -self.threshold_ms;
            self.usage = if is_draining { DelayTrend::Underusing } else { DelayTrend::Normal };
            return;
        }
        // The trend crossed the threshold halfway through the first interval, on average.
        let (time, groups) = match self.excess {
            Some((time, groups)) => (time + send_interval, groups + 1),
            None => (send_interval / 2.0, 1),
        };
        self.excess = Some((time, groups));
        if time > OVERUSE_TIME && groups > 1 && is_steeper {
            self.excess = Some((Span::ZERO, 0));
            self.usage = DelayTrend::Overusing;
        }
    }

    fn adapt_threshold(&mut self, elapsed: Span) {
        let excess_ms = self.trend_ms().abs() - self.threshold_ms;
        if excess_ms <= MAX_FOLLOWED_EXCESS_MS {
            let gain = if excess_ms < 0.0 { THRESHOLD_DOWN } else { THRESHOLD_UP };
            let moved = self.threshold_ms + gain * excess_ms * elapsed.as_millis();
            self.threshold_ms = moved.clamp(MIN_THRESHOLD_MS, MAX_THRESHOLD_MS);
        }
    }
}
