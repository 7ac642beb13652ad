//! The expiry of a peer's rate limit that nobody stands behind any more.
//!
//! A REMB is an estimate that its sender repeats, and nothing on the wire withdraws it. A TMMBR
//! holds for as long as the receiver that sent it (RFC 5104 §4.2.1.2).

use crate::protocol::endpoint::rtcp_timer::REPORT_INTERVAL;
use crate::protocol::model::{Span, Time};

/// How long a limit holds without being repeated: RFC 3550's timeout of five report intervals.
const LIFETIME: Span = Span::secs(10);

/// An expired limit is raised by this factor in each report interval, so the rate never jumps.
pub const RAISE_FACTOR: f64 = 2.0;

/// When the limit in force stops holding.
#[derive(Debug, Clone, Copy)]
pub struct LimitExpiry {
    next_raise: Time,
    /// The limit came in place of the per-packet feedback that was asked for, as it does from a
    /// receiver that has not heard the request yet. It ends when that feedback begins.
    pub replaces_feedback: bool,
}

impl LimitExpiry {
    pub fn new(now: Time, replaces_feedback: bool) -> Self {
        Self { next_raise: now + LIFETIME, replaces_feedback }
    }

    /// Whether to raise the limit on a report which shows that media arrives.
    pub fn take_raise(&mut self, now: Time) -> bool {
        let is_due = now >= self.next_raise;
        if is_due {
            self.next_raise = now + REPORT_INTERVAL / 2.0;
        }
        is_due
    }
}
