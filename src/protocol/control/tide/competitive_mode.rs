//! `tide`'s competitive mode, which holds a share of the link against loss-based cross traffic such
//! as TCP, and the detector that starts it.
//!
//! The rate never rises while the queue is shrinking. So only the cross traffic can keep the queue
//! from emptying, and the mode ends once that traffic has gone.

use super::base_rate::BaseRate;
use super::constants::Constants;
use super::ewma_ratio::EwmaRatio;
use super::path_estimate::PathEstimate;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time};

/// A long queue is cross traffic's if it has not shrunk by [`MIN_DRAIN`] within this + base RTT.
const DETECTION_TIME: Span = Span::millis(1400);
const MIN_DRAIN: Span = Span::millis(25);

/// A queue that has been long for this time may be due to cross traffic.
const SUSPICION_TIME: Span = Span::millis(600);

/// The queue must stay short for this long to end the mode. That is longer than it stays short
/// after TCP halves its window.
const EXIT_HOLD: Span = Span::millis(1500);

/// The interval between updates of the goal rate. Over this time, the queue's change exceeds noise.
const GOAL_INTERVAL: Span = Span::millis(300);

/// The queue is shrinking if its delay falls faster than this, in seconds per second.
const MIN_DRAIN_SLOPE: f64 = 0.02;

/// The highest ratio of the goal rate to the base rate.
const MAX_GOAL_RATIO: f64 = 1.5;

/// The time constant with which the base rate converges to the goal rate.
const GOAL_TIME_CONSTANT: Span = Span::millis(600);

/// The minimum goal until the capacity is measured. At this rate, frames are large enough to
/// contain packet pairs.
const PACKET_PAIR_RATE: Rate = Rate::kbps(500.0);

/// The capacity is this quantile of the packet pair rates. It is above the median because jitter
/// and cross traffic only widen a pair's gap.
const CAPACITY_QUANTILE: f64 = 0.65;

/// The nth pair moves the capacity estimate with a gain of 1/n, clamped to this range.
const MIN_CAPACITY_GAIN: f64 = 0.02;
const MAX_CAPACITY_GAIN: f64 = 0.3;

/// The cap on the capacity estimate from the first pair.
const MAX_INITIAL_CAPACITY: Rate = Rate::kbps(2000.0);

/// The size of a TCP packet.
const SEGMENT: DataSize = DataSize::bytes(1500);

/// The time constant of the loss event rate, in RTTs. It spans a few of TCP's sawtooth cycles.
const LOSS_EVENT_RTTS: f64 = 30.0;

/// Detects a standing queue that other traffic keeps full.
#[derive(Default)]
pub struct CrossTrafficDetector {
    long_since: Option<Time>,
    /// Since when the queue has not drained, and its maximum delay in that time.
    standing: Option<(Time, Span)>,
}

impl CrossTrafficDetector {
    /// Returns whether competitive mode should start. A link stall restarts the detection, because
    /// it causes a long queue without any cross traffic.
    pub fn detect(
        &mut self,
        now: Time,
        path: &PathEstimate,
        base_rate: &BaseRate,
        constants: &Constants,
    ) -> bool {
        let queue = path.delay.standing();
        let threshold = constants.competitive_queue_ms.max(base_rate.own_target_delay(path));
        if queue <= path.jitter_margin() + threshold {
            *self = Self::default();
            return false;
        }
        if self.long_since.is_none_or(|since| path.jitter.last_stall > since) {
            self.long_since = Some(now);
            self.standing = None;
        }
        let (since, max) = match self.standing {
            Some((since, max)) if queue > max - MIN_DRAIN => (since, max.max(queue)),
            _ => (now, queue),
        };
        let is_detected = path.delay.newest_sent - since > DETECTION_TIME + path.base_rtt();
        self.standing = if is_detected { None } else { Some((since, max)) };
        is_detected
    }

    /// Whether the queue has outlasted the time that frame skipping needs to drain the flow's own.
    pub fn is_queue_persistent(&self, now: Time) -> bool {
        self.long_since.is_some_and(|since| now - since > SUSPICION_TIME)
    }

    /// Whether the queue has not even begun to drain in that time.
    pub fn is_suspected(&self, now: Time) -> bool {
        self.standing.is_some_and(|(since, _)| now - since > SUSPICION_TIME)
    }
}

/// The rate control while the flow competes with loss-based traffic. Rates include headers.
pub struct CompetitiveMode {
    goal: Rate,
    pub capacity: Option<Rate>,
    pairs: f64,
    /// Loss events per TCP-sized segment sent.
    loss_events: EwmaRatio,
    /// Packets sent before this belong to the last loss event.
    last_loss_event: Time,
    /// The start of the current [`GOAL_INTERVAL`], and the queuing delay at that time.
    interval: (Time, Span),
    /// When the queuing delay was last over the target.
    last_over_target: Time,
}

impl CompetitiveMode {
    pub fn new(now: Time, rate: Rate, path: &PathEstimate) -> Self {
        Self {
            goal: rate,
            capacity: None,
            pairs: 0.0,
            loss_events: EwmaRatio::default(),
            last_loss_event: now,
            interval: (now, path.delay.standing()),
            last_over_target: now,
        }
    }

    /// Adds a packet's feedback. `pair` is its packet pair rate, if it ends a pair.
    pub fn add(&mut self, now: Time, outcome: &Outcome, pair: Option<Rate>, path: &PathEstimate) {
        if let Some(pair) = pair {
            self.pairs += 1.0;
            let capacity = self.capacity.unwrap_or(pair.min(MAX_INITIAL_CAPACITY));
            let step = self.pairs.recip().clamp(MIN_CAPACITY_GAIN, MAX_CAPACITY_GAIN);
            let direction =
                if pair > capacity { CAPACITY_QUANTILE } else { CAPACITY_QUANTILE - 1.0 };
            self.capacity = Some(capacity * (step * direction).exp());
        }
        let is_signal = matches!(outcome.fate, Fate::Lost | Fate::Arrived { marked: true, .. });
        let is_event = is_signal && outcome.sent > self.last_loss_event;
        if is_event {
            self.last_loss_event = now;
        }
        let time_constant = path.round_trip().max(GOAL_INTERVAL) * LOSS_EVENT_RTTS;
        let count = if is_event { 1.0 } else { 0.0 };
        self.loss_events.add(now, count, outcome.packet.wire / SEGMENT, time_constant);
    }

    /// Returns the base rate after `step`, or `None` if the mode has ended.
    pub fn advance(
        &mut self,
        now: Time,
        step: Span,
        path: &PathEstimate,
        base_rate: &BaseRate,
        constants: &Constants,
    ) -> Option<Rate> {
        let queue = path.delay.standing();
        let rate = base_rate.rate;
        if queue > base_rate.target_delay(path) {
            self.last_over_target = now;
        }
        let (since, before) = self.interval;
        if now - since >= GOAL_INTERVAL {
            self.interval = (now, queue);
            let is_falling =
                queue < before - (now - since) * MIN_DRAIN_SLOPE || self.last_over_target < since;
            let wanted = match self.capacity {
                Some(capacity) => capacity * constants.competitive_share,
                None => PACKET_PAIR_RATE.max(rate),
            };
            let max = if is_falling { rate } else { rate * MAX_GOAL_RATIO };
            self.goal = wanted.min(self.tcp_rate(path)).min(max);
        }
        if now - self.last_over_target >= EXIT_HOLD {
            return None;
        }
        Some(rate + (self.goal - rate) * (step / GOAL_TIME_CONSTANT))
    }

    /// TCP's throughput at the measured loss event rate, which is under half the link when there
    /// are many flows. One event is not counted, because a single event gives no rate.
    fn tcp_rate(&self, path: &PathEstimate) -> Rate {
        let loss =
            (self.loss_events.numerator - 1.0).max(0.0) / self.loss_events.denominator.max(1.0);
        TcpEquation::Simple.throughput(SEGMENT, path.round_trip(), loss)
    }
}
