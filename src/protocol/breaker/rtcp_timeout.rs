//! RFC 8083 §4.1: media goes out, and no RTCP comes back.

use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{Span, Time};

/// Tmin: the timeouts use RFC 3550's fixed minimum, however often reports are really sent.
const MINIMUM_INTERVAL: Span = Span::secs(5);

const INTERVALS: f64 = 3.0;

/// The share of the timeout after which to warn. A peer that reports every 5 s stays under it.
const WARNING: f64 = 0.5;

/// Three intervals Td, of at least Tmin each.
pub fn timeout(report_interval: Span) -> Span {
    report_interval.max(MINIMUM_INTERVAL) * INTERVALS
}

#[derive(Debug)]
pub struct RtcpTimeoutBreaker {
    timeout: Span,
    /// The last RTCP, or the first packet if that is later. None while nothing is sent.
    silent_since: Option<Time>,
    ever_heard: bool,
    warned: bool,
}

impl RtcpTimeoutBreaker {
    pub fn new(report_interval: Span) -> Self {
        let timeout = timeout(report_interval);
        Self { timeout, silent_since: None, ever_heard: false, warned: false }
    }

    pub fn handle_packet(&mut self, now: Time) {
        self.silent_since.get_or_insert(now);
    }

    pub fn handle_rtcp(&mut self, now: Time) {
        self.silent_since = self.silent_since.map(|since| since.max(now));
        self.ever_heard = true;
        self.warned = false;
    }

    pub fn pause(&mut self) {
        self.silent_since = None;
        self.warned = false;
    }

    pub fn deadline(&self) -> Time {
        let wait = if self.warned { self.timeout } else { self.timeout * WARNING };
        self.silent_since.map_or(Time::NEVER, |since| since + wait)
    }

    pub fn judge(&mut self, now: Time) -> Option<BreakerNotice> {
        let lasted = now - self.silent_since.filter(|_| now >= self.deadline())?;
        let cause = if self.ever_heard {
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
