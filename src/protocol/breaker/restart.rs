//! RFC 8083 §4.5: after a trip, the same 5-tuple stays quiet for at least the triggering interval.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::protocol::model::event::BreakerNotice;
use crate::protocol::model::{Span, Time};

/// Only so many calls can trip within one hold of each other.
const MAX_HOLDS: usize = 256;

/// The two ends of a UDP flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct FiveTuple {
    pub local: SocketAddr,
    pub remote: SocketAddr,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Backoff {
    flow: FiveTuple,
    tripped: Time,
    length: Span,
}

impl Backoff {
    /// A clock that was set back does not make it longer.
    fn left(&self, now: Time) -> Span {
        if now < self.tripped { Span::ZERO } else { self.tripped + self.length - now }
    }
}

/// The flows that tripped a breaker lately. A driver keeps it from one call to the next.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct RestartBackoff(Vec<Backoff>);

impl RestartBackoff {
    pub fn record(&mut self, now: Time, flow: FiveTuple, trip: &BreakerNotice) {
        self.0.retain(|hold| hold.left(now) > Span::ZERO);
        self.0.insert(0, Backoff { flow, tripped: now, length: trip.lasted });
        self.0.truncate(MAX_HOLDS);
    }

    /// How long a sender at `local` must wait. One that has yet to learn its peer waits for all.
    pub fn wait(&self, now: Time, local: SocketAddr, remote: Option<SocketAddr>) -> Span {
        let applies =
            |flow: FiveTuple| flow.local == local && remote.is_none_or(|r| r == flow.remote);
        let holds = self.0.iter().filter(|hold| applies(hold.flow));
        holds.map(|hold| hold.left(now)).fold(Span::ZERO, Span::max)
    }
}
