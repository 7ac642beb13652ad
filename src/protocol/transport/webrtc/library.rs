//! What the `rtc-*` crates need from their caller: a clock's readings, cryptography, and datagrams in
//! their own form.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rtc_turn::crypto::{RTCCryptoProvider, providers::RingProvider};
use webrtc_shared::{TaggedBytesMut, TransportContext, TransportProtocol};

use crate::protocol::model::{Span, Time};

/// The conversion between [`Time`] and the crates' instants, and their cryptography.
#[derive(Clone)]
pub struct LibraryContext {
    origin: (Time, Instant),
    pub(super) crypto: Arc<dyn RTCCryptoProvider>,
}

impl LibraryContext {
    /// `instant` stands for `time`. Any will do, as only differences count.
    pub fn new(time: Time, instant: Instant) -> Self {
        Self { origin: (time, instant), crypto: Arc::new(RingProvider::new()) }
    }

    pub fn instant(&self, time: Time) -> Instant {
        self.origin.1 + duration(time - self.origin.0)
    }

    /// The time of a deadline, which is [`Time::NEVER`] without one.
    pub fn deadline(&self, instant: Option<Instant>) -> Time {
        instant.map_or(Time::NEVER, |instant| {
            let nanos = instant.saturating_duration_since(self.origin.1).as_nanos();
            self.origin.0 + Span::nanos(nanos as i64)
        })
    }

    pub(super) fn received(
        &self,
        now: Time,
        local_addr: SocketAddr,
        peer_addr: SocketAddr,
        payload: &[u8],
    ) -> TaggedBytesMut {
        let transport_protocol = TransportProtocol::UDP;
        let transport = TransportContext { local_addr, peer_addr, transport_protocol, ecn: None };
        TaggedBytesMut { now: self.instant(now), transport, message: payload.into() }
    }
}

/// A negative span gives zero.
pub fn duration(span: Span) -> Duration {
    Duration::from_nanos(span.as_nanos().try_into().unwrap_or(0))
}
