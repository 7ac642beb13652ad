//! What a sender tells its controller, and what it is told back.

use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, FrameId, Rate, SenderSettings, Span, Time};

/// Decides how fast one session sends. Its clocks start with the first packet sent.
///
/// The sender asks for the [`Self::decision`] and the [`Self::deadline`] again after any input. An
/// algorithm implements the inputs that it heeds. It reads no clock, as `now` may be virtual.
pub trait Controller: Send {
    /// A frame of this size came from the encoder, and its packets joined the send queue.
    fn handle_frame(&mut self, _now: Time, _payload: DataSize) {}

    /// The send queue grew or shrank.
    fn handle_queue(&mut self, _now: Time, _queue: SendQueue) {}

    /// An RTP packet of any stream left the pacer.
    fn handle_sent(&mut self, _now: Time, _packet: SentPacket) {}

    /// Per-packet feedback arrived, with news of at least one packet.
    fn handle_feedback(&mut self, _now: Time, _feedback: &Feedback) {}

    /// A sender or receiver report arrived.
    fn handle_report(&mut self, _now: Time, _report: Report) {}

    /// A REMB or TMMBR arrived with this limit on the session's payload.
    fn handle_limit(&mut self, _now: Time, _limit: Rate) {}

    /// The media stops on purpose, so the feedback may too.
    fn pause(&mut self, _now: Time) {}

    /// The media goes on after a pause.
    fn resume(&mut self, _now: Time) {}

    /// The [`Self::deadline`] has come.
    fn handle_timeout(&mut self, _now: Time) {}

    /// When to call [`Self::handle_timeout`].
    fn deadline(&self) -> Time {
        Time::NEVER
    }

    /// How to send from now on. It is asked for often, so work it out when an input comes.
    fn decision(&self) -> Decision;

    /// Whether it ever lowers its budget. One that does not is always at its minimum (RFC 3714).
    fn adapts(&self) -> bool {
        true
    }

    /// Its own variables, which go on record and are plotted in the report.
    fn state(&self) -> ControllerState {
        ControllerState::new()
    }

    /// Why it cannot go on. A reason ends the call or the run, with that as the error.
    fn failure(&self) -> Option<&str> {
        None
    }
}

/// What the user asks of a flow: the range of a [`Decision::budget`], and its first value.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// The least budget, audio included.
    pub min: Rate,
    /// The first.
    pub start: Rate,
    /// The most.
    pub max: Rate,
    /// The flow's weight among its own kind (RFC 8867 §6.1). It is 1 unless the user sets it.
    pub priority: f64,
}

impl Default for Bounds {
    /// The video rates of RFC 8867 §4.3: from 150 kbit/s to 1.5 Mbit/s, starting at the minimum.
    fn default() -> Self {
        let SenderSettings { min_rate, start_rate, max_rate, .. } = SenderSettings::default();
        Self::new(min_rate, start_rate, max_rate)
    }
}

impl Bounds {
    /// The bounds of a flow whose priority is 1.
    pub fn new(min: Rate, start: Rate, max: Rate) -> Self {
        Self { min, start, max, priority: 1.0 }
    }

    pub(super) fn clamp(&self, budget: Rate) -> Rate {
        budget.clamp(self.min, self.max)
    }
}

/// An RTP packet on its way out.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct SentPacket {
    /// Counts the packets of all the session's streams, from 0.
    pub number: u64,
    /// Padding has none.
    pub payload: DataSize,
    /// With every header down to IP's.
    pub wire: DataSize,
    /// The video frame that it is part of. Audio, repair and padding have none.
    pub frame: Option<FrameId>,
}

impl SentPacket {
    /// A packet that is part of no frame, for a controller's tests.
    pub fn new(number: u64, payload: DataSize, wire: DataSize) -> Self {
        Self { number, payload, wire, frame: None }
    }
}

/// The video and repair that wait for the pacer or the window.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SendQueue {
    /// With every header down to IP's.
    pub wire: DataSize,
    /// When the packet that has waited longest came in.
    pub oldest: Option<Time>,
}

/// The news in one transport-wide or RFC 8888 feedback packet.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Feedback {
    /// In the order of sending. No packet is told of twice.
    pub packets: Vec<Outcome>,
    /// What was sent after the newest packet known to have arrived, with every header.
    pub in_flight: DataSize,
    /// From the sending of the newest packet that arrived, until now. It leaves out that packet's
    /// wait at the receiver where the feedback tells it, as RFC 8888's does.
    pub round_trip: Option<Span>,
}

/// What became of one packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The packet.
    pub packet: SentPacket,
    /// When it left.
    pub sent: Time,
    /// Whether and when it arrived.
    pub fate: Fate,
}

/// What feedback says of a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It arrived.
    #[non_exhaustive]
    Arrived {
        /// On the receiver's clock, which has an unknown offset from the sender's, and drifts.
        at: Time,
        /// Whether it bore the CE mark.
        marked: bool,
    },
    /// Later packets arrived, and too long ago for it to be merely out of order.
    Lost,
    /// The feedback that told of it was lost.
    Unknown,
}

/// The report blocks of one RTCP packet, summed over the session's streams.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The share lost since the last report, from 0 to 1.
    pub loss: f64,
    /// The packets that the share is of. It is 0 if the report has no block, or none that moved on.
    pub expected: u64,
    /// By the blocks' last sender report, once one has come back.
    pub round_trip: Option<Span>,
}

/// How to send from now on.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// Payload of the whole session, audio and repair included.
    pub budget: Rate,
    /// For the pacer, which counts every header down to IP's.
    pub pacing: Rate,
    /// Pictures are skipped while the send queue is older than this.
    pub queue_limit: Span,
    /// So are those that are captured before this time.
    pub skip_until: Option<Time>,
    /// Video and repair wait while this much is in flight, counted as in [`Feedback::in_flight`].
    pub window: Option<DataSize>,
    /// While nothing else waits, padding makes the sending up to this rate, with every header.
    pub padding: Rate,
    /// The packets' ECN field. They go without where the feedback or the path cannot carry it.
    pub ecn: Ecn,
}

impl Decision {
    /// A rate alone: no window, no padding and no ECN.
    pub fn new(budget: Rate, pacing: Rate, queue_limit: Span) -> Self {
        Self {
            budget,
            pacing,
            queue_limit,
            skip_until: None,
            window: None,
            padding: Rate::ZERO,
            ecn: Ecn::NotEct,
        }
    }
}
