//! The rate limit that the peer has set with REMB or TMMBR, and its expiry.
//!
//! A REMB is an estimate that its sender repeats, and nothing on the wire withdraws it, so it
//! expires. A TMMBR holds for as long as the receiver that sent it (RFC 5104 §4.2.1.2).

use super::tmmbr::TmmbrLimit;
use crate::protocol::control::Bounds;
use crate::protocol::endpoint::rtcp_timer::REPORT_INTERVAL;
use crate::protocol::model::{Rate, Span, Time};

/// How long a limit holds without being repeated: RFC 3550's timeout of five report intervals.
const LIFETIME: Span = Span::secs(10);

/// An expired limit is raised by this factor in each report interval, so the rate never jumps.
const RAISE_FACTOR: f64 = 2.0;

/// The peer's limit on the session's payload rate.
#[derive(Default)]
pub struct RemoteLimit {
    rate: Option<Rate>,
    /// Absent for a TMMBR of the present receiver.
    expiry: Option<LimitExpiry>,
    tmmbr: TmmbrLimit,
}

/// When a limit stops holding.
#[derive(Debug, Clone, Copy)]
struct LimitExpiry {
    next_raise: Time,
    is_fallback: bool,
}

impl RemoteLimit {
    pub fn rate(&self) -> Option<Rate> {
        self.rate
    }

    /// Whether the limit came in place of the per-packet feedback that we asked for. A receiver
    /// sends REMB until our APP packet reaches it.
    pub fn is_fallback(&self) -> bool {
        self.expiry.is_some_and(|expiry| expiry.is_fallback)
    }

    pub fn handle_remb(&mut self, now: Time, rate: Rate, is_fallback: bool) {
        self.rate = Some(rate);
        self.expiry = Some(LimitExpiry { next_raise: now + LIFETIME, is_fallback });
    }

    pub fn handle_tmmbr(&mut self, now: Time, rate: Rate, round_trip: Span) {
        self.rate = Some(self.tmmbr.request(now, rate, round_trip));
        self.expiry = None;
    }

    /// Starts the expiry of the limit, as the receiver that set it has gone.
    pub fn forget_receiver(&mut self, now: Time, is_fallback: bool) {
        self.tmmbr = TmmbrLimit::default();
        self.expiry = self.rate.map(|_| LimitExpiry { next_raise: now + LIFETIME, is_fallback });
    }

    /// Raises an expired limit one step, and lifts it once it no longer binds. Returns whether the
    /// limit changed.
    pub fn raise_if_expired(&mut self, now: Time, bounds: Bounds) -> bool {
        let (Some(rate), Some(expiry)) = (self.rate, &mut self.expiry) else { return false };
        if now < expiry.next_raise {
            return false;
        }
        expiry.next_raise = now + REPORT_INTERVAL / 2.0;
        let raised = rate.max(bounds.min) * RAISE_FACTOR;
        if raised < bounds.max {
            self.rate = Some(raised);
        } else {
            *self = Self::default();
        }
        true
    }

    /// When the next delayed increase of a TMMBR is due.
    pub fn deadline(&self) -> Time {
        self.tmmbr.deadline()
    }

    /// Applies one delayed increase of a TMMBR, and returns whether one was due.
    pub fn apply_next_increase(&mut self, now: Time) -> bool {
        let Some(rate) = self.tmmbr.pop_increase(now) else { return false };
        self.rate = Some(rate);
        true
    }
}
