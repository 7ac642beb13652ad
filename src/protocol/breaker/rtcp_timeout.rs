//! The RTCP timeout circuit breaker (RFC 8083 §4.1), which triggers when media is being sent and no
//! RTCP arrives.

use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{Span, Time};

/// Tmin: the timeouts use RFC 3550's fixed minimum, however often reports are really sent.
const MIN_INTERVAL: Span = Span::secs(5);

/// The timeout, in reporting intervals.
const TIMEOUT_INTERVALS: f64 = 3.0;

/// The fraction of the timeout after which to warn. A peer that reports every 5 s stays under it.
const WARNING_FRACTION: f64 = 0.5;

/// The RTCP timeout: 3 × max(Td, Tmin).
pub fn timeout(report_interval: Span) -> Span {
    report_interval.max(MIN_INTERVAL) * TIMEOUT_INTERVALS
}

/// The RTCP timeout circuit breaker of one sender.
#[derive(Debug)]
pub struct RtcpTimeoutBreaker {
    timeout: Span,
    /// When the last RTCP arrived, or the first RTP packet left if that is later. It is `None`
    /// while nothing is being sent.
    silent_since: Option<Time>,
    has_received_rtcp: bool,
    warned: bool,
}

impl RtcpTimeoutBreaker {
    pub fn new(report_interval: Span) -> Self {
        let timeout = timeout(report_interval);
        Self { timeout, silent_since: None, has_received_rtcp: false, warned: false }
    }

    pub fn handle_packet(&mut self, now: Time) {
        self.silent_since.get_or_insert(now);
    }

    pub fn handle_rtcp(&mut self, now: Time) {
        self.silent_since = self.silent_since.map(|since| since.max(now));
        self.has_received_rtcp = true;
        self.warned = false;
    }

    pub fn pause(&mut self) {
        self.silent_since = None;
        self.warned = false;
    }

    pub fn deadline(&self) -> Time {
        let wait = if self.warned { self.timeout } else { self.timeout * WARNING_FRACTION };
        self.silent_since.map_or(Time::NEVER, |since| since + wait)
    }

    pub fn handle_timeout(&mut self, now: Time) -> Option<BreakerNotice> {
        if now < self.deadline() {
            return None;
        }
        let lasted = now - self.silent_since?;
        let cause = if self.has_received_rtcp {
            format!("no RTCP has come from the peer for {lasted}: it or the path back is down")
        } else {
            format!(
                "the peer has sent no RTCP in {lasted}: check that it is listening, or turn \
                 the breakers off if it never sends any"
            )
        };
        let (action, message) = if lasted >= self.timeout {
            (BreakerAction::Tripped, cause)
        } else {
            (BreakerAction::Warned, format!("{cause}; the call ends at {}", self.timeout))
        };
        self.warned = true;
        Some(BreakerNotice { breaker: Breaker::RtcpTimeout, action, message, lasted })
    }
}
