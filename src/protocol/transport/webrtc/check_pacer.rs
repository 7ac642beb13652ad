//! The pacing of connectivity checks (RFC 8445 §14), which `rtc-ice` leaves to its caller.
//!
//! The peer chooses the candidates, so without a limit it could aim a flood at any host.

use std::collections::VecDeque;

use bytes::Bytes;

use super::route::IceRoute;
use crate::protocol::model::{Span, Time};

/// Ta, the time between checks in the long run. That is about 20 kbit/s.
const CHECK_INTERVAL: Span = Span::millis(50);

/// After a quiet time, this many checks may be sent [`BURST_INTERVAL`] apart.
const MAX_BURST: f64 = 24.0;
const BURST_INTERVAL: Span = Span::millis(5);

/// More routes than the candidates of both ends make.
const MAX_QUEUED: usize = 256;

/// A queue of checks with at most one for each route.
#[derive(Default)]
pub struct CheckPacer {
    queue: VecDeque<(IceRoute, Bytes)>,
    /// When the checks so far would have been sent at the long-run rate.
    paid_until: Time,
    last_sent: Time,
}

impl CheckPacer {
    /// Queues a check, in place of an older one on its route. An urgent one goes first.
    pub fn push(&mut self, route: IceRoute, check: Bytes, is_urgent: bool) {
        if is_urgent {
            self.queue.retain(|queued| queued.0 != route);
            self.queue.push_front((route, check));
        } else if let Some(queued) = self.queue.iter_mut().find(|queued| queued.0 == route) {
            queued.1 = check;
        } else {
            self.queue.push_back((route, check));
        }
        self.queue.truncate(MAX_QUEUED);
    }

    pub fn clear(&mut self) {
        self.queue.clear();
    }

    pub fn deadline(&self) -> Time {
        if self.queue.is_empty() {
            return Time::NEVER;
        }
        (self.paid_until - CHECK_INTERVAL * MAX_BURST).max(self.last_sent + BURST_INTERVAL)
    }

    pub fn pop_due(&mut self, now: Time) -> Option<(IceRoute, Bytes)> {
        if now < self.deadline() {
            return None;
        }
        self.paid_until = self.paid_until.max(now) + CHECK_INTERVAL;
        self.last_sent = now;
        self.queue.pop_front()
    }
}
