//! What a receiver tells its estimator, and what it is told back.

use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Rate, Span, Ssrc, StreamKind, Time};

/// Judges from one sender's packets how fast it may send.
pub trait Estimator: Send {
    /// An RTP packet of any stream arrived. Duplicates are left out.
    fn handle_packet(&mut self, arrival: Time, packet: ArrivedPacket);

    fn set_round_trip(&mut self, round_trip: Span);

    /// When to call [`Self::poll_estimate`] if no packet comes first.
    fn deadline(&self) -> Time;

    /// A limit on the session's payload, to be sent at once. Call it after each packet and at the
    /// deadline.
    fn poll_estimate(&mut self, now: Time) -> Option<Rate>;

    fn state(&self) -> ControllerState;
}

/// An RTP packet as it came off the network.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ArrivedPacket {
    pub ssrc: Ssrc,
    pub kind: StreamKind,
    pub timestamp: u32,
    pub marker: bool,
    /// From a header extension, unwrapped: the time since any fixed instant on the sender's clock.
    pub sent: Option<Span>,
    pub payload: DataSize,
    /// With every header down to IP's.
    pub wire: DataSize,
}
