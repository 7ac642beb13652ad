//! The delay-based estimate: it rises until an overuse, and then falls to under the acknowledged
//! rate (draft-ietf-rmcat-gcc-02 §5.5).

use super::constants::Constants;
use super::trendline::DelayTrend;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The estimate does not rise over this multiple of the acknowledged rate, plus a little.
const MAX_ACKED_FACTOR: f64 = 1.5;
const MAX_ACKED_MARGIN: Rate = Rate::kbps(10.0);

/// The time for the detector to respond, beyond the RTT.
const DETECTION_TIME: Span = Span::millis(100);
const MIN_ADDITIVE_INCREASE: Rate = Rate::kbps(4.0);
const FRAME_INTERVAL: Span = Span::micros(33_333);
const FULL_PACKET: DataSize = DataSize::bytes(1200);

/// Decreases are one RTT apart, within these bounds.
const MIN_DECREASE_INTERVAL: Span = Span::millis(10);
const MAX_DECREASE_INTERVAL: Span = Span::millis(200);

/// The gain of the link capacity's mean and variance.
const CAPACITY_GAIN: f64 = 0.05;

/// The mean acknowledged rate at recent overuses.
#[derive(Clone, Copy)]
struct LinkCapacity {
    mean: Rate,
    /// The variance divided by the mean, in kbit/s.
    dispersion: f64,
}

impl LinkCapacity {
    const MIN_DISPERSION: f64 = 0.4;
    const MAX_DISPERSION: f64 = 2.5;

    /// Three standard deviations.
    fn margin(self) -> Rate {
        Rate::kbps(3.0 * (self.dispersion * self.mean.as_kbps()).sqrt())
    }

    fn with_sample(self, sample: Rate) -> Self {
        let mean = self.mean + (sample - self.mean) * CAPACITY_GAIN;
        let squared = (mean - sample).as_kbps().powi(2) / mean.as_kbps().max(1.0);
        let dispersion = self.dispersion + (squared - self.dispersion) * CAPACITY_GAIN;
        Self { mean, dispersion: dispersion.clamp(Self::MIN_DISPERSION, Self::MAX_DISPERSION) }
    }
}

/// Additive or multiplicative increase, and multiplicative decrease.
pub struct AimdRateControl {
    constants: Constants,
    min: Rate,
    estimate: Rate,
    /// `None` while the capacity is unknown, which makes the increase multiplicative.
    capacity: Option<LinkCapacity>,
    is_increasing: bool,
    last_change: Time,
}

impl AimdRateControl {
    pub fn new(start: Rate, min: Rate, constants: Constants) -> Self {
        let last_change = Time::default();
        Self { constants, min, estimate: start, capacity: None, is_increasing: false, last_change }
    }

    pub fn estimate(&self) -> Rate {
        self.estimate
    }

    pub fn set_estimate(&mut self, now: Time, estimate: Rate) {
        self.estimate = estimate.max(self.min);
        self.last_change = now;
    }

    pub fn update(
        &mut self,
        now: Time,
        usage: DelayTrend,
        acked: Option<Rate>,
        round_trip: Span,
        is_app_limited: bool,
    ) {
        let was_increasing = self.is_increasing;
        self.is_increasing = usage == DelayTrend::Normal;
        match usage {
            DelayTrend::Normal if !was_increasing || is_app_limited => self.last_change = now,
            DelayTrend::Normal => self.increase(now, acked, round_trip),
            DelayTrend::Underusing => {}
            DelayTrend::Overusing => {
                let interval = round_trip.clamp(MIN_DECREASE_INTERVAL, MAX_DECREASE_INTERVAL);
                let has_collapsed = acked.is_some_and(|acked| acked < self.estimate * 0.5);
                if now - self.last_change >= interval || has_collapsed {
                    self.decrease(now, acked);
                }
            }
        }
    }

    fn increase(&mut self, now: Time, acked: Option<Rate>, round_trip: Span) {
        let acked = acked.unwrap_or(self.estimate);
        self.capacity.take_if(|capacity| acked > capacity.mean + capacity.margin());
        let elapsed_s = (now - self.last_change).as_secs().min(1.0);
        let increase = if self.capacity.is_some() {
            let frame = self.estimate * FRAME_INTERVAL;
            let packets = frame.as_bytes().div_ceil(FULL_PACKET.as_bytes()).max(1);
            let response_time = (round_trip + DETECTION_TIME) * 2.0;
            (frame / response_time / packets as f64).max(MIN_ADDITIVE_INCREASE) * elapsed_s
        } else {
            self.estimate * ((1.0 + self.constants.increase).powf(elapsed_s) - 1.0)
        };
        let limit = (acked * MAX_ACKED_FACTOR + MAX_ACKED_MARGIN).max(self.estimate);
        self.set_estimate(now, (self.estimate + increase).min(limit));
    }

    fn decrease(&mut self, now: Time, acked: Option<Rate>) {
        let Some(acked) = acked else { return self.set_estimate(now, self.estimate * 0.5) };
        let mut lowered = acked * self.constants.beta;
        if let Some(capacity) = self.capacity.filter(|_| lowered > self.estimate) {
            lowered = capacity.mean * self.constants.beta;
        }
        self.set_estimate(now, lowered.min(self.estimate));
        let first = LinkCapacity { mean: acked, dispersion: LinkCapacity::MIN_DISPERSION };
        let known = self.capacity.filter(|capacity| acked >= capacity.mean - capacity.margin());
        self.capacity = Some(known.unwrap_or(first).with_sample(acked));
    }
}
