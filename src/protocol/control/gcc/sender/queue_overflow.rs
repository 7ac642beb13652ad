//! Notices a limit that lets the queue overflow, as one does that only follows what arrives.
//!
//! §4 takes the receiver's limit for a safe ceiling, and goes straight back to it after each clean
//! report. Under such a limit that overflows the queue again, until RFC 8083 §4.3 cuts the flow.

use super::loss;
use crate::protocol::model::{DataSize, Rate, Span, Time, WindowedMin};

/// A round trip this far over the shortest shows that the loss is a full queue's.
const FULL_QUEUE: Span = Span::millis(50);

/// How long the shortest round trip is remembered: longer than a queue of our own making lasts.
const MIN_KEPT: Span = Span::secs(30);

/// A receiver that sees the queue asks for less than arrives. This much more, and it is blind.
const BLIND: f64 = 1.2;

/// A limit under this share of the budget is more than the noise in what arrives.
const SEEING: f64 = 0.9;

/// A budget of this many times what the path once carried shows that the path has grown.
const OUTGROWN: f64 = 1.5;

pub struct QueueOverflowGuard {
    shortest: WindowedMin,
    is_queued: bool,
    /// Whether the last loss ratio was of an overflow.
    overflowed: bool,
    /// The payload sent since the last loss ratio, and when the first of it was.
    sent: Option<(DataSize, Time)>,
    /// What the path carried when it last overflowed, until the limit is trusted again.
    pub carried: Option<Rate>,
}

impl QueueOverflowGuard {
    pub fn new() -> Self {
        let shortest = WindowedMin::new(MIN_KEPT);
        Self { shortest, is_queued: false, overflowed: false, sent: None, carried: None }
    }

    pub fn handle_sent(&mut self, now: Time, payload: DataSize) {
        self.sent.get_or_insert((DataSize::ZERO, now)).0 += payload;
    }

    pub fn handle_round_trip(&mut self, now: Time, round_trip: Span) {
        self.shortest.add(now, round_trip);
        self.is_queued = self.shortest.least(now).is_some_and(|it| round_trip - it > FULL_QUEUE);
    }

    /// A limit that asks for less than the budget has seen the queue, and is trusted again.
    pub fn handle_limit(&mut self, limit: Rate, budget: Rate) {
        self.carried.take_if(|carried| limit < budget * SEEING || budget > *carried * OUTGROWN);
    }

    /// The most to send next, if this loss begins an overflow that the limit did nothing against.
    pub fn handle_loss(&mut self, now: Time, loss: f64, limit: Option<Rate>) -> Option<Rate> {
        let (payload, since) = self.sent.take().filter(|sent| sent.1 < now)?;
        let carried = payload / (now - since) * (1.0 - loss);
        let is_blind = limit.is_some_and(|limit| limit > carried * BLIND);
        let overflows = is_blind && self.is_queued && loss >= loss::LOW;
        // The next report still holds the rest of the loss, but not the rate that caused it.
        if std::mem::replace(&mut self.overflowed, overflows) || !overflows {
            return None;
        }
        self.carried = Some(carried);
        // Under what the path carries, by twice the excess, so that the queue drains.
        Some(carried * (1.0 - 2.0 * loss).max(0.0))
    }
}
