//! `tide`'s response to packet loss and ECN marks: a limit on the rate, with additive increase and
//! multiplicative decrease (RFC 9331 §4.3).
//!
//! The limit exists only while there are such signals. Loss is a signal if it comes with a queue, or
//! if it is heavy and stops at a lower rate. Any other loss is taken as random.

use super::constants::{Constants, MEMORY};
use super::loss::RECENT_TIME;
use super::path_model::PathModel;
use super::state::{State, StepInput};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The size of a TCP packet.
const SEGMENT: DataSize = DataSize::bytes(1500);

/// Loss comes from a queue if the delay at recent losses was this many deviations above its mean.
const MIN_DELAY_AT_LOSS: f64 = 0.7;

/// An L4S queue marks at 1 ms. Marks that come with this much more queue are a classic AQM's.
const CLASSIC_MARK_DELAY: Span = Span::millis(7);

/// The relative increase per second that does not depend on the RTT. It is the least against TCP, as
/// CUBIC's is, and the most behind a policer, where a faster one would lose more.
const SCALABLE_INCREASE: f64 = 0.06;

/// What set a limit.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Signal {
    /// The frequent marks of an L4S queue.
    ScalableMark,
    /// A queue's drop, or a mark that stands for one.
    Classic,
    /// Loss without a queue, which began at this delivered rate.
    Policer(Rate),
}

/// A limit that a signal has set.
#[derive(Debug, Clone, Copy)]
struct Limit {
    rate: Rate,
    signal: Signal,
    /// When it was last lowered.
    since: Time,
}

/// The highest rate that loss and marks allow, including headers.
pub struct CongestionLimit {
    constants: Constants,
    limit: Option<Limit>,
    /// The signals of packets that were sent up to this time have been answered or dismissed.
    handled_until: Time,
    /// When the delay law last answered a long queue, and with it that queue's losses.
    last_drain: Time,
}

impl CongestionLimit {
    pub fn new(constants: Constants) -> Self {
        Self { constants, limit: None, handled_until: Time::default(), last_drain: Time::default() }
    }

    pub fn rate(&self) -> Option<Rate> {
        self.limit.map(|limit| limit.rate)
    }

    pub fn clear(&mut self) {
        self.limit = None;
    }

    /// Raises the limit by one step, and lowers it if there is a new signal.
    pub fn update(&mut self, input: &StepInput, state: &State) {
        let StepInput { now, step, path, rate, .. } = *input;
        self.limit.take_if(|limit| now - limit.since > MEMORY);
        if let Some(limit) = self.limit {
            let increase = self.increase(limit, path.round_trip(), state) * step.as_secs();
            self.limit = Some(Limit { rate: limit.rate + increase, ..limit });
        }
        if state.is_draining() {
            self.last_drain = now;
        }
        let delivered = path.delivered_rate().unwrap_or(rate).min(rate);
        let signal =
            self.loss_signal(now, path, state, delivered).or_else(|| self.mark_signal(path));
        let Some(signal) = signal else {
            // A loss is reported up to a round trip later than an arrival.
            self.handled_until = self.handled_until.max(path.as_of() - path.round_trip());
            return;
        };
        let lowered = match signal {
            Signal::ScalableMark => rate * (1.0 - path.loss.marked() * self.constants.mark_gain),
            Signal::Classic => rate * self.constants.loss_backoff,
            Signal::Policer(_) => delivered * self.constants.loss_backoff,
        };
        // Loss that goes on at half of the rate at which it began does not come from the rate.
        let is_random = matches!(signal, Signal::Policer(first) if lowered < first * 0.5);
        self.limit = (!is_random).then_some(Limit { rate: lowered, signal, since: now });
        self.handled_until = now;
    }

    fn loss_signal(
        &self,
        now: Time,
        path: &PathModel,
        state: &State,
        delivered: Rate,
    ) -> Option<Signal> {
        let loss = &path.loss;
        if loss.last_lost <= self.handled_until || self.constants.loss_backoff == 1.0 {
            return None;
        }
        if state.is_competing() {
            return Some(Signal::Classic);
        }
        if now - self.last_drain > RECENT_TIME {
            if let Some(Limit { signal: policer @ Signal::Policer(_), .. }) = self.limit {
                return Some(policer);
            }
            if loss.recent() > self.constants.random_loss {
                return Some(Signal::Policer(delivered));
            }
        }
        (!state.is_draining() && loss.delay_at_loss > MIN_DELAY_AT_LOSS).then_some(Signal::Classic)
    }

    fn mark_signal(&self, path: &PathModel) -> Option<Signal> {
        if path.loss.last_marked <= self.handled_until || self.constants.mark_gain == 0.0 {
            return None;
        }
        let is_classic = path.delay.standing() > path.jitter_margin() + CLASSIC_MARK_DELAY;
        Some(if is_classic { Signal::Classic } else { Signal::ScalableMark })
    }

    /// How much a limit rises in a second.
    fn increase(&self, limit: Limit, round_trip: Span, state: &State) -> Rate {
        let reno = SEGMENT / round_trip / round_trip.as_secs();
        // With this share of Reno's increase, a gentler decrease gets Reno's rate (RFC 9438 §4.3).
        let backoff = self.constants.loss_backoff;
        let reno_friendly = reno * (3.0 * (1.0 - backoff) / (1.0 + backoff));
        let scalable = limit.rate * SCALABLE_INCREASE;
        match limit.signal {
            Signal::ScalableMark => reno,
            Signal::Classic if state.is_competing() => reno_friendly.max(scalable),
            Signal::Classic => reno_friendly,
            Signal::Policer(_) => reno_friendly.min(scalable),
        }
    }
}
