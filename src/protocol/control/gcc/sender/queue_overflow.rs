//! A guard against a receiver whose bandwidth estimate lets the bottleneck queue overflow, such as
//! one that only follows the incoming rate.
//!
//! §4 assumes that the receiver's limit is safe, and returns to it after each report without loss.
//! With such a receiver the queue would overflow every time, until RFC 8083 §4.3 cuts the flow.

use super::loss;
use crate::protocol::model::{DataSize, Rate, Span, Time, WindowedMin};

/// An RTT this far above the minimum shows that the loss comes from a full queue.
const FULL_QUEUE_DELAY: Span = Span::millis(50);

/// The window of the minimum RTT. It is longer than a self-inflicted queue lasts.
const MIN_ROUND_TRIP_WINDOW: Span = Span::secs(30);

/// A limit above this multiple of the delivered rate shows that the receiver has not detected the
/// queue. One that has detected it asks for less than the delivered rate.
const HIGH_LIMIT_FACTOR: f64 = 1.2;

/// A limit under this fraction of the budget is a real decrease, and not noise.
const DECREASE_FACTOR: f64 = 0.9;

/// A budget above this multiple of the delivered rate at the overflow shows more capacity.
const CAPACITY_GROWTH_FACTOR: f64 = 1.5;

/// Detects queue overflows that the receiver's limit did not prevent, and caps the rate after them.
pub struct QueueOverflowGuard {
    min_round_trip: WindowedMin,
    is_queue_full: bool,
    /// Whether the last loss ratio showed an overflow.
    overflowed: bool,
    /// The payload sent since the last loss ratio, and the send time of its first packet.
    sent: Option<(DataSize, Time)>,
    /// The delivered rate at the last overflow, until the receiver's limit is trusted again.
    pub delivered_rate: Option<Rate>,
}

impl QueueOverflowGuard {
    pub fn new() -> Self {
        let min_round_trip = WindowedMin::new(MIN_ROUND_TRIP_WINDOW);
        Self {
            min_round_trip,
            is_queue_full: false,
            overflowed: false,
            sent: None,
            delivered_rate: None,
        }
    }

    pub fn handle_sent(&mut self, now: Time, payload: DataSize) {
        let (total, _) = self.sent.get_or_insert((DataSize::ZERO, now));
        *total += payload;
    }

    pub fn handle_round_trip(&mut self, now: Time, round_trip: Span) {
        self.min_round_trip.add(now, round_trip);
        self.is_queue_full =
            self.min_round_trip.min(now).is_some_and(|min| round_trip - min > FULL_QUEUE_DELAY);
    }

    /// Trusts the receiver again if it asks for a decrease, or if the capacity has grown.
    pub fn handle_limit(&mut self, limit: Rate, budget: Rate) {
        self.delivered_rate.take_if(|delivered_rate| {
            limit < budget * DECREASE_FACTOR || budget > *delivered_rate * CAPACITY_GROWTH_FACTOR
        });
    }

    /// Returns a rate that drains the queue, if this loss ratio is the first to show an overflow.
    pub fn handle_loss(&mut self, now: Time, loss: f64, limit: Option<Rate>) -> Option<Rate> {
        let (payload, since) = self.sent.take().filter(|&(_, since)| since < now)?;
        let delivered_rate = payload / (now - since) * (1.0 - loss);
        let is_limit_too_high =
            limit.is_some_and(|limit| limit > delivered_rate * HIGH_LIMIT_FACTOR);
        let overflows = is_limit_too_high && self.is_queue_full && loss >= loss::LOW_LOSS;
        // React only once. The next report has the rest of the loss, but at the lowered rate.
        let is_new_overflow = overflows && !self.overflowed;
        self.overflowed = overflows;
        if !is_new_overflow {
            return None;
        }
        self.delivered_rate = Some(delivered_rate);
        // Go under the delivered rate by twice the excess, so that the queue drains.
        Some(delivered_rate * (1.0 - 2.0 * loss).max(0.0))
    }
}
