//! The interface of a receive-side bandwidth estimator, whose result is sent in REMB or TMMBR.

use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Rate, Span, Ssrc, StreamKind, Time};

/// Estimates the available bandwidth from the arrival times of one sender's packets.
pub trait Estimator: Send {
    /// Called for each RTP packet of any stream, except duplicates.
    fn handle_packet(&mut self, arrival: Time, packet: ArrivedPacket);

    fn set_round_trip(&mut self, round_trip: Span);

    /// When to call [`Self::poll_estimate`] if no packet comes first.
    fn deadline(&self) -> Time;

    /// Returns a limit on the session's payload bitrate, if one should be sent now. Call it after
    /// each packet and at the deadline.
    fn poll_estimate(&mut self, now: Time) -> Option<Rate>;

    fn state(&self) -> ControllerState;
}

/// The fields of a received RTP packet that an [`Estimator`] uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct ArrivedPacket {
    pub ssrc: Ssrc,
    pub kind: StreamKind,
    pub timestamp: u32,
    pub marker: bool,
    /// The unwrapped send time from a header extension, on the sender's clock.
    pub sent: Option<Span>,
    pub payload: DataSize,
    /// Its size with IP, UDP and RTP headers.
    pub wire: DataSize,
}
