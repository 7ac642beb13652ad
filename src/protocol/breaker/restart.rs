//! The restart backoff (RFC 8083 §4.5): after a circuit breaker trips, the same 5-tuple must not be
//! used again for as long as the breaker took to trigger.

use std::net::SocketAddr;

use serde::{Deserialize, Serialize};

use crate::protocol::model::event::BreakerNotice;
use crate::protocol::model::{Span, Time};

/// Bounds the table. Far fewer calls than this can trip within one backoff.
const MAX_BACKOFFS: usize = 256;

/// The two ends of a UDP flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct FiveTuple {
    pub local: SocketAddr,
    pub remote: SocketAddr,
}

/// The time for which one flow must not restart.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Backoff {
    flow: FiveTuple,
    tripped: Time,
    length: Span,
}

impl Backoff {
    /// The remaining time. It is zero if the clock was set back to before the trip.
    fn remaining(&self, now: Time) -> Span {
        if now < self.tripped { Span::ZERO } else { self.tripped + self.length - now }
    }
}

/// The flows that recently tripped a circuit breaker. It is saved between calls.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct RestartBackoff(Vec<Backoff>);

impl RestartBackoff {
    pub fn record(&mut self, now: Time, flow: FiveTuple, trip: &BreakerNotice) {
        self.0.retain(|backoff| backoff.remaining(now) > Span::ZERO);
        self.0.insert(0, Backoff { flow, tripped: now, length: trip.lasted });
        self.0.truncate(MAX_BACKOFFS);
    }

    /// How long a sender at `local` must wait. Without a `remote`, the longest wait of any peer.
    pub fn remaining_wait(&self, now: Time, local: SocketAddr, remote: Option<SocketAddr>) -> Span {
        let applies =
            |flow: FiveTuple| flow.local == local && remote.is_none_or(|r| r == flow.remote);
        let backoffs = self.0.iter().filter(|backoff| applies(backoff.flow));
        backoffs.map(|backoff| backoff.remaining(now)).fold(Span::ZERO, Span::max)
    }
}
