//! NADA's mean loss interval, loss_int (RFC 5348 §5.4), and the expiry of the last loss (§4.2).

use std::collections::VecDeque;

use crate::protocol::model::{Span, Time};

/// From the newest interval to the oldest.
const WEIGHTS: [f64; 8] = [1.0, 1.0, 1.0, 1.0, 0.8, 0.6, 0.4, 0.2];

/// The numbers of packets between recent loss events.
#[derive(Debug, Default)]
pub struct LossIntervals {
    /// The send time of the packet that began the last loss event.
    event: Option<Time>,
    open: f64,
    closed: VecDeque<f64>,
}

impl LossIntervals {
    pub fn add_arrival(&mut self) {
        self.open += 1.0;
    }

    /// The losses of one round trip are one event (RFC 5348 §5.2).
    pub fn add_loss(&mut self, sent: Time, round_trip: Span) {
        self.open += 1.0;
        if self.event.is_some_and(|event| sent - event <= round_trip) {
            return;
        }
        if self.event.replace(sent).is_some() {
            self.closed.truncate(WEIGHTS.len() - 1);
            self.closed.push_front(self.open);
        }
        self.open = 0.0;
    }

    /// The weight of the warped delay: 1 until the loss expires after `expiry` mean intervals,
    /// and falling to 0 over one more.
    pub fn recency(&self, expiry: f64) -> f64 {
        self.mean().map_or(0.0, |mean| (expiry + 1.0 - self.open / mean).clamp(0.0, 1.0))
    }

    /// The weighted mean of the closed intervals. TFRC also counts the open one. The mean would
    /// then be at least a sixth of the time since the last loss, so no loss would ever expire at
    /// seven times the mean.
    fn mean(&self) -> Option<f64> {
        let total: f64 = self.closed.iter().zip(WEIGHTS).map(|(size, weight)| size * weight).sum();
        let weights: f64 = WEIGHTS[..self.closed.len()].iter().sum();
        (weights > 0.0).then(|| total / weights)
    }
}
