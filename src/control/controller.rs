//! What a sender tells its controller, and what it is told back.

use crate::model::event::ControllerState;
use crate::model::{DataSize, Rate, Span, Time};

/// Decides how fast one session sends. Its clocks start with the first packet sent.
///
/// Ask for the [`Self::decision`] and the [`Self::deadline`] again after any input. An algorithm
/// implements the inputs that it heeds.
pub trait Controller: Send {
    /// An RTP packet of any stream left the pacer.
    fn handle_sent(&mut self, _now: Time, _packet: SentPacket) {}

    /// A sender or receiver report arrived.
    fn handle_report(&mut self, _now: Time, _report: Report) {}

    /// A REMB or TMMBR arrived with this limit on the session's payload.
    fn handle_limit(&mut self, _now: Time, _limit: Rate) {}

    /// The media stops on purpose, so the feedback may too.
    fn pause(&mut self, _now: Time) {}

    fn resume(&mut self, _now: Time) {}

    fn handle_timeout(&mut self, _now: Time) {}

    /// When to call [`Self::handle_timeout`].
    fn deadline(&self) -> Time {
        Time::NEVER
    }

    fn decision(&self) -> Decision;

    /// Whether it ever lowers its budget. One that does not is always at its minimum (RFC 3714).
    fn adapts(&self) -> bool {
        true
    }

    fn state(&self) -> ControllerState {
        ControllerState::new()
    }
}

/// The range of a [`Decision::budget`], and its first value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub min: Rate,
    pub start: Rate,
    pub max: Rate,
}

impl Bounds {
    pub(super) fn clamp(&self, budget: Rate) -> Rate {
        budget.clamp(self.min, self.max)
    }
}

/// An RTP packet on its way out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SentPacket {
    pub payload: DataSize,
    /// With every header down to IP's.
    pub wire: DataSize,
}

/// The report blocks of one RTCP packet, summed over the session's streams.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Report {
    /// The share lost since the last report, from 0 to 1.
    pub loss: f64,
    /// The packets that the share is of. It is 0 if the report has no block, or none that moved on.
    pub expected: u64,
    pub round_trip: Option<Span>,
}

/// How to send from now on.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Decision {
    /// Payload of the whole session, audio and repair included.
    pub budget: Rate,
    /// For the pacer, which counts every header down to IP's.
    pub pacing: Rate,
    /// Pictures are skipped while the send queue is older than this.
    pub queue_limit: Span,
}
