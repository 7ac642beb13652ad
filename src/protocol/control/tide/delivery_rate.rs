//! `tide`'s estimate of the delivered rate.

use std::collections::VecDeque;

use super::constants::MEMORY;
use super::virtual_queue::BUCKET;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Measures the rate at which packets reach the receiver, over a sliding window.
#[derive(Default)]
pub struct DeliveryEstimator {
    /// On the receiver's clock, oldest first. The first is the last before the window.
    arrivals: VecDeque<(Time, DataSize)>,
}

impl DeliveryEstimator {
    pub fn add(&mut self, outcome: &Outcome, window: Span) {
        let at = match outcome.fate {
            Fate::Arrived { at, .. } => at,
            Fate::Lost => return,
            // Without these packets the rate would look too low.
            Fate::Unknown => return self.arrivals.clear(),
        };
        let size = outcome.packet.wire;
        match self.arrivals.back_mut() {
            // A clock step or an outage restarts the measurement.
            Some((last, _)) if (at - *last).abs() > MEMORY => self.arrivals = [(at, size)].into(),
            Some((last, total)) if at - *last < BUCKET => *total += size,
            _ => self.arrivals.push_back((at, size)),
        }
        while self.arrivals.get(1).is_some_and(|&(second, _)| second <= at - window) {
            self.arrivals.pop_front();
        }
    }

    /// The delivered rate, including headers. A gap that began before the window is counted only in
    /// part, so the rate recovers promptly after an outage.
    pub fn rate(&self, window: Span) -> Option<Rate> {
        let span = self.arrivals.back()?.0 - self.arrivals.front()?.0;
        let bytes: DataSize = self.arrivals.iter().skip(1).map(|&(_, size)| size).sum();
        (span >= window * 0.5).then(|| bytes / span.min(window * 1.2))
    }
}
