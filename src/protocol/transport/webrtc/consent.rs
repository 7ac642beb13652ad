//! Consent freshness (RFC 7675): media goes only where the peer keeps answering checks.
//!
//! The same checks let the route follow a peer whose NAT has given it a new address. When the route
//! is silent and the peer's packets come by another, that one is checked, and taken if it answers.

use std::collections::VecDeque;

use rtc_stun::message::TransactionId;

use super::route::IceRoute;
use crate::protocol::model::{Span, Time};

/// Consent expires this long after the last answer.
pub const CONSENT_TIMEOUT: Span = Span::secs(30);

/// The time between checks is drawn from this range (§5.1).
const MIN_PERIOD: Span = Span::secs(4);
const MAX_PERIOD: Span = Span::secs(6);

/// A route is checked after this long without a packet, and again at this interval until it answers.
const RETRY_INTERVAL: Span = Span::secs(1);

/// A route whose checks have had no answer for this long is disconnected.
const DISCONNECT_TIMEOUT: Span = Span::millis(2500);

/// The route must be silent for this long before another is checked, which is done at most this often.
const FOLLOW_DELAY: Span = Span::millis(300);

/// The most unanswered checks that are remembered.
const MAX_PENDING: usize = 32;

/// The route that media takes, and the checks that keep it.
pub struct Consent {
    pub route: IceRoute,
    last_answer: Time,
    last_received: Time,
    last_check: Time,
    /// When another route was last checked.
    last_detour: Time,
    period: Span,
    unanswered_since: Option<Time>,
    pending: VecDeque<(TransactionId, IceRoute)>,
}

impl Consent {
    /// For a route that has just answered a check.
    pub fn new(now: Time, route: IceRoute) -> Self {
        Self {
            route,
            last_answer: now,
            last_received: now,
            last_check: now,
            last_detour: now,
            period: MIN_PERIOD,
            unanswered_since: None,
            pending: VecDeque::new(),
        }
    }

    /// Notes an authenticated packet from the peer, and returns whether to check its route now.
    pub fn handle_packet(&mut self, now: Time, route: IceRoute) -> bool {
        if route == self.route {
            self.last_received = now;
            return false;
        }
        now - self.last_received.max(self.last_detour) > FOLLOW_DELAY
    }

    /// Takes an authenticated answer to a check.
    pub fn handle_answer(&mut self, now: Time, route: IceRoute, id: TransactionId) {
        let Some(index) = self.pending.iter().position(|check| *check == (id, route)) else {
            return;
        };
        self.pending.remove(index);
        if route == self.route || now - self.last_received > FOLLOW_DELAY {
            self.route = route;
            self.renew(now);
        }
    }

    pub fn renew(&mut self, now: Time) {
        self.last_answer = now;
        self.last_received = now;
        self.unanswered_since = None;
    }

    pub fn note_check(&mut self, now: Time, route: IceRoute, id: TransactionId) {
        if self.pending.len() == MAX_PENDING {
            self.pending.pop_front();
        }
        self.pending.push_back((id, route));
        if route != self.route {
            self.last_detour = now;
            return;
        }
        self.last_check = now;
        self.unanswered_since.get_or_insert(now);
        // The id is random.
        self.period = MIN_PERIOD + (MAX_PERIOD - MIN_PERIOD) * (f64::from(id.0[0]) / 256.0);
    }

    /// When to check the route.
    pub fn next_check(&self) -> Time {
        match self.unanswered_since {
            Some(_) => self.last_check + RETRY_INTERVAL,
            None => (self.last_check + self.period).min(self.last_received + RETRY_INTERVAL),
        }
    }

    /// When the route counts as disconnected, unless it answers before.
    pub fn disconnected_at(&self) -> Time {
        self.unanswered_since.map_or(Time::NEVER, |since| since + DISCONNECT_TIMEOUT)
    }

    pub fn expires_at(&self) -> Time {
        self.last_answer + CONSENT_TIMEOUT
    }
}
