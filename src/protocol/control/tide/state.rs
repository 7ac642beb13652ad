//! `tide`'s states, and the transitions between them.

use super::constants::Constants;
use super::path_model::PathModel;
use super::target_delay::{JOIN_TIME, TargetDelay};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// If the queue has not been seen empty for this long, a probe drains it to measure the base delay.
const PROBE_INTERVAL: Span = Span::secs(4);

/// A standing queue of more data than this is long, however short its delay. It is more than a dozen
/// flows keep, and on a fast link it shows a download behind a small buffer.
const MAX_STANDING_DATA: DataSize = DataSize::bytes(18_000);

/// A queue has shrunk once its delay is this far under its peak.
const MIN_SHRINKAGE: Span = Span::millis(25);

/// A new flow on a small link competes only against a longer queue than this. Flows that start together
/// keep a shorter one for a while, because those that find a queue take it for the base delay.
const MIN_QUEUE_FOR_NEW_FLOW: Span = Span::millis(85);

/// Competition ends when the queue has been short for longer than it stays so after TCP's backoff. That
/// is a second for each [`EXIT_RATE`] of capacity, within these bounds.
const MIN_EXIT_HOLD: Span = Span::millis(2500);
const MAX_EXIT_HOLD: Span = Span::secs(6);
const EXIT_RATE: Rate = Rate::kbps(3000.0);

/// TCP's backoff brings the queue under this fraction of its delay, within this time and these RTTs.
const BACKOFF_FRACTION: f64 = 0.7;
const BACKOFF_TIME: Span = Span::secs(1);
const BACKOFF_RTTS: f64 = 3.0;

/// What the flow is doing.
#[derive(Debug, Clone, Copy)]
pub enum State {
    /// The queue has been empty since this time, so the rate grows toward the link's.
    RampUp { since: Time },
    /// The queue is near its target.
    Steady,
    /// The rate is a little lower until this time, so that the queue empties.
    ProbeBaseDelay { until: Time },
    /// The queue is long, so the rate is under the delivered rate.
    Drain(LongQueue),
    /// Loss-based traffic such as TCP keeps the queue long, so the flow holds a share of the link.
    Compete(Competition),
    /// Feedback has stopped.
    Silent,
}

/// The history of a long queue.
#[derive(Debug, Clone, Copy)]
pub struct LongQueue {
    /// The queue is long while its delay is over this.
    threshold: Span,
    /// When it last shrank or the link stalled, and its largest delay since then.
    last_shrank: Time,
    peak: Span,
}

/// The history of a queue that other traffic fills.
#[derive(Debug, Clone, Copy)]
pub struct Competition {
    /// When the queue was last long.
    last_long: Time,
    /// An average of the queuing delay that lags behind it.
    lagged_delay: Span,
    /// When the queue overflowed and its delay then, until it has shrunk.
    overflow: Option<(Time, Span)>,
    /// Whether the other traffic has once not yielded to loss.
    is_unyielding: bool,
}

impl Competition {
    /// Whether the queue is growing or level. The rate rises only then, so that only other traffic
    /// can keep the queue from emptying.
    pub fn is_queue_held(&self, input: &StepInput) -> bool {
        input.path.delay.standing() >= input.target.total().max(self.lagged_delay * 0.97)
    }

    /// The fraction of the capacity to take.
    pub fn share(&self, constants: &Constants) -> f64 {
        if self.is_unyielding { constants.unyielding_share } else { constants.competitive_share }
    }

    /// Loss-based TCP backs off when the queue overflows. BBR does not.
    fn track_overflow(&mut self, input: &StepInput) {
        let StepInput { now, step, path, .. } = *input;
        self.overflow.take_if(|&mut (_, delay)| path.delay.standing() < delay * BACKOFF_FRACTION);
        let patience = BACKOFF_TIME + path.round_trip() * BACKOFF_RTTS;
        if self.overflow.take_if(|&mut (since, _)| now - since > patience).is_some() {
            self.is_unyielding = true;
        } else if path.as_of() - path.loss.last_lost <= step * 2.0 {
            self.overflow.get_or_insert((now, self.lagged_delay));
        }
    }

    fn next(mut self, input: &StepInput, constants: &Constants) -> State {
        let queue = input.path.delay.standing();
        self.track_overflow(input);
        self.lagged_delay +=
            (queue - self.lagged_delay) * (input.step / constants.delivery_ms).min(1.0);
        if queue > long_queue_threshold(input, constants) {
            self.last_long = input.now;
        }
        let hold = Span::secs(1) * (input.path.capacity(input.rate) / EXIT_RATE);
        if input.now - self.last_long >= hold.clamp(MIN_EXIT_HOLD, MAX_EXIT_HOLD) {
            State::Steady
        } else {
            State::Compete(self)
        }
    }
}

impl LongQueue {
    /// Whether it has not begun to shrink in the time that the flow needs to drain its own.
    pub fn is_standing(&self, now: Time, constants: &Constants) -> bool {
        now - self.last_shrank > constants.integral_ms
    }

    /// A queue that does not shrink although the flow has backed off is not the flow's own.
    fn next(mut self, input: &StepInput, constants: &Constants) -> State {
        let StepInput { now, path, .. } = *input;
        let queue = path.delay.standing();
        // A stall causes a long queue without any other traffic.
        if path.jitter.last_stall > self.last_shrank || queue < self.peak - MIN_SHRINKAGE {
            self.last_shrank = now;
            self.peak = queue;
        }
        self.peak = self.peak.max(queue);
        // On a large link, the flow's own traffic is less likely to be the cause.
        let is_large = path.large_capacity(input.rate).is_some();
        let patience = constants.detection_ms * if is_large { 0.7 } else { 1.0 };
        let has_stood = path.as_of() - self.last_shrank > patience + path.base_rtt();
        if has_stood && (is_large || input.age > JOIN_TIME || queue > MIN_QUEUE_FOR_NEW_FLOW) {
            State::Compete(Competition {
                last_long: now,
                lagged_delay: queue,
                overflow: None,
                is_unyielding: false,
            })
        } else {
            State::Drain(self)
        }
    }
}

/// What one step of the controller works from.
pub struct StepInput<'a> {
    pub now: Time,
    pub step: Span,
    /// The time since the flow started or resumed.
    pub age: Span,
    pub path: &'a PathModel,
    pub target: TargetDelay,
    pub rate: Rate,
    /// When the last base delay probe ended.
    pub last_probe: Time,
}

impl State {
    pub fn is_draining(&self) -> bool {
        matches!(self, Self::Drain(_))
    }

    pub fn is_competing(&self) -> bool {
        matches!(self, Self::Compete(_))
    }

    /// The number that stands for it in the log.
    pub fn number(&self) -> f64 {
        match self {
            Self::RampUp { .. } => 0.0,
            Self::Steady => 1.0,
            Self::ProbeBaseDelay { .. } => 2.0,
            Self::Drain(_) => 3.0,
            Self::Compete(_) => 4.0,
            Self::Silent => 5.0,
        }
    }

    /// The state after new feedback.
    pub fn next(self, input: &StepInput, constants: &Constants) -> Self {
        let StepInput { now, path, target, .. } = *input;
        let queue = path.delay.standing();
        let threshold = long_queue_threshold(input, constants);
        match self {
            Self::Compete(competition) => competition.next(input, constants),
            Self::Drain(long) if queue > long.threshold => long.next(input, constants),
            _ if queue > threshold => {
                Self::Drain(LongQueue { threshold, last_shrank: now, peak: queue })
            }
            Self::ProbeBaseDelay { until } if now < until => self,
            _ if now - path.delay.last_empty.max(input.last_probe) > PROBE_INTERVAL => {
                Self::ProbeBaseDelay { until: now + constants.delivery_ms }
            }
            _ if path.queue() >= target.empty_below() => Self::Steady,
            Self::RampUp { .. } => self,
            _ => Self::RampUp { since: now },
        }
    }
}

fn long_queue_threshold(input: &StepInput, constants: &Constants) -> Span {
    let target = input.target.total();
    let overloaded = target + constants.overload_ms;
    match input.path.large_capacity(input.rate) {
        Some(capacity) => {
            (input.path.jitter_margin() + MAX_STANDING_DATA / capacity).clamp(target, overloaded)
        }
        None => overloaded,
    }
}
