//! The congestion controller interface: the [`Controller`] trait, its inputs, and its [`Decision`].

use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{DataSize, Ecn, FrameId, Rate, SenderSettings, Span, Time};

/// A congestion controller, which decides how fast one sender may send.
///
/// Only [`Self::decision`] is required. Implement the inputs that your algorithm uses. The sender
/// reads [`Self::decision`] and [`Self::deadline`] again after every input. Never read a clock,
/// because `now` may be virtual time, and start any timer with the first packet sent.
///
/// # Example
///
/// A controller that halves its bitrate on packet loss, and a test that drives it:
///
/// ```
/// use tidewire::{
///     Bounds, Controller, DataSize, Decision, Fate, Feedback, Outcome, Rate, Report, SendQueue,
///     SentPacket, Span, Time,
/// };
///
/// struct HalveOnLoss {
///     bounds: Bounds,
///     budget: Rate,
/// }
///
/// impl Controller for HalveOnLoss {
///     fn handle_feedback(&mut self, _now: Time, feedback: &Feedback) {
///         if feedback.packets.iter().any(|outcome| outcome.fate == Fate::Lost) {
///             self.budget = (self.budget * 0.5).max(self.bounds.min);
///         }
///     }
///
///     fn decision(&self) -> Decision {
///         Decision::new(self.budget, self.budget * 1.5, Span::millis(100))
///     }
/// }
///
/// let bounds = Bounds::new(Rate::kbps(100.0), Rate::kbps(800.0), Rate::kbps(2000.0));
/// let mut controller = HalveOnLoss { bounds, budget: bounds.start };
///
/// // Two packets are queued and sent.
/// let start = Time::from_unix(Span::secs(1));
/// let packet = |number| SentPacket::new(number, DataSize::bytes(1000), DataSize::bytes(1048));
/// controller.handle_queue(start, SendQueue::new(DataSize::bytes(2096), Some(start)));
/// controller.handle_sent(start, packet(0));
/// controller.handle_sent(start, packet(1));
///
/// // One RTT later, the receiver reports that the first was lost.
/// let rtt = Span::millis(100);
/// let outcomes = vec![
///     Outcome::new(packet(0), start, Fate::Lost),
///     Outcome::new(packet(1), start, Fate::arrived(start + Span::millis(50), false)),
/// ];
/// controller.handle_feedback(start + rtt, &Feedback::new(outcomes, DataSize::ZERO, Some(rtt)));
/// controller.handle_report(start + rtt, Report::new(0.5, 2, Some(rtt)));
///
/// assert_eq!(controller.decision().budget, Rate::kbps(400.0));
/// ```
pub trait Controller: Send {
    /// Called for each captured picture, just before the decision that applies to it is read.
    /// `interval` is the source's time from one picture to the next.
    fn handle_capture(&mut self, _now: Time, _interval: Span) {}

    /// Called when the encoder has produced a frame, and its packets have joined the send queue.
    fn handle_frame(&mut self, _now: Time, _payload: DataSize) {}

    /// Called when the send queue has grown or shrunk.
    fn handle_queue(&mut self, _now: Time, _queue: SendQueue) {}

    /// Called when an RTP packet of any stream has left the pacer.
    fn handle_sent(&mut self, _now: Time, _packet: SentPacket) {}

    /// Called for TWCC or RFC 8888 feedback that has a new result for at least one packet.
    fn handle_feedback(&mut self, _now: Time, _feedback: &Feedback) {}

    /// Called for an RTCP sender report or receiver report.
    fn handle_report(&mut self, _now: Time, _report: Report) {}

    /// Called for a REMB or TMMBR, with its limit on the session's payload bitrate.
    fn handle_limit(&mut self, _now: Time, _limit: Rate) {}

    /// Called when the sender pauses its media. Feedback may then stop too.
    fn pause(&mut self, _now: Time) {}

    /// Called when the media resumes after a pause.
    fn resume(&mut self, _now: Time) {}

    /// Called when the [`Self::deadline`] is reached.
    fn handle_timeout(&mut self, _now: Time) {}

    /// When to call [`Self::handle_timeout`].
    fn deadline(&self) -> Time {
        Time::NEVER
    }

    /// The current sending parameters. This is called often, so compute them in the input methods.
    fn decision(&self) -> Decision;

    /// Whether it ever lowers its budget. If not, RFC 3714's circuit breaker treats the flow as
    /// being at its minimum bitrate.
    fn adapts(&self) -> bool {
        true
    }

    /// Internal variables by name, which are logged and plotted in the report.
    fn state(&self) -> ControllerState {
        ControllerState::new()
    }

    /// A fatal error, if there is one. It ends the call or the run with this message.
    fn failure(&self) -> Option<&str> {
        None
    }
}

/// Builds a [`ControllerState`] from named values, and leaves out any that is `None`.
pub(super) fn controller_state<const N: usize>(
    values: [(&'static str, impl Into<Option<f64>>); N],
) -> ControllerState {
    values.into_iter().filter_map(|(name, value)| Some((name.into(), value.into()?))).collect()
}

/// The range and the initial value of a flow's [`Decision::budget`], and the flow's priority.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Bounds {
    /// The minimum budget, audio included.
    pub min: Rate,
    /// The initial budget.
    pub start: Rate,
    /// The maximum budget.
    pub max: Rate,
    /// The flow's weight relative to flows of the same algorithm (RFC 8867 §6.1). The default is 1.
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

/// An RTP packet that was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct SentPacket {
    /// Its position among the packets of all the session's streams, counted from 0.
    pub number: u64,
    /// The size of its payload, which is zero for padding.
    pub payload: DataSize,
    /// Its size with IP, UDP and RTP headers.
    pub wire: DataSize,
    /// The video frame that it is part of. Audio, repair and padding have none.
    pub frame: Option<FrameId>,
}

impl SentPacket {
    /// A packet that belongs to no video frame.
    pub fn new(number: u64, payload: DataSize, wire: DataSize) -> Self {
        Self { number, payload, wire, frame: None }
    }
}

/// The video and repair packets that are waiting for the pacer or the congestion window.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SendQueue {
    /// Their total size, with IP, UDP and RTP headers.
    pub wire: DataSize,
    /// When the oldest packet was queued.
    pub oldest: Option<Time>,
}

impl SendQueue {
    /// A queue of `wire` bytes, whose oldest packet was queued at `oldest`.
    pub fn new(wire: DataSize, oldest: Option<Time>) -> Self {
        Self { wire, oldest }
    }
}

/// The new results in one TWCC or RFC 8888 feedback packet.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Feedback {
    /// The results, in sending order. No packet is reported twice.
    pub packets: Vec<Outcome>,
    /// The bytes in flight: all that was sent after the newest acknowledged packet, with headers.
    pub in_flight: DataSize,
    /// An RTT sample, from the sending of the newest acknowledged packet until now. It excludes
    /// that packet's wait at the receiver if the feedback reports it, as RFC 8888 does.
    pub round_trip: Option<Span>,
}

impl Feedback {
    /// Feedback on `packets`, which must be in sending order.
    pub fn new(packets: Vec<Outcome>, in_flight: DataSize, round_trip: Option<Span>) -> Self {
        Self { packets, in_flight, round_trip }
    }
}

/// The feedback on one sent packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outcome {
    /// The packet.
    pub packet: SentPacket,
    /// Its send time.
    pub sent: Time,
    /// Whether and when it arrived.
    pub fate: Fate,
}

impl Outcome {
    /// The outcome of a packet that left at `sent`.
    pub fn new(packet: SentPacket, sent: Time, fate: Fate) -> Self {
        Self { packet, sent, fate }
    }
}

/// Whether a packet arrived, according to per-packet feedback.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It arrived.
    #[non_exhaustive]
    Arrived {
        /// The arrival time on the receiver's clock, which has an unknown offset and drift.
        at: Time,
        /// Whether it had the ECN mark CE (Congestion Experienced).
        marked: bool,
    },
    /// It was lost: later packets arrived too long ago for it to be merely reordered.
    Lost,
    /// The feedback packet that reported it was lost.
    Unknown,
}

impl Fate {
    /// A [`Fate::Arrived`] at this time on the receiver's clock, with or without a CE mark.
    pub fn arrived(at: Time, marked: bool) -> Self {
        Self::Arrived { at, marked }
    }
}

/// The report blocks of one RTCP packet, summed over the session's streams.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The fraction of packets lost since the last report, from 0 to 1.
    pub loss: f64,
    /// The number of packets that `loss` covers. It is 0 if no report block shows new packets.
    pub expected: u64,
    /// The RTT from the blocks' LSR and DLSR fields, once the peer has received a sender report.
    pub round_trip: Option<Span>,
}

impl Report {
    /// A report that the fraction `loss` of `expected` packets was lost.
    pub fn new(loss: f64, expected: u64, round_trip: Option<Span>) -> Self {
        Self { loss, expected, round_trip }
    }
}

/// A congestion controller's output: the bitrate, the pacing rate and the other sending parameters.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The target payload bitrate of the whole session, including audio and repair.
    pub budget: Rate,
    /// The pacing rate, including IP, UDP and RTP headers.
    pub pacing: Rate,
    /// Frames are skipped while the oldest packet in the send queue has waited longer than this.
    pub queue_limit: Span,
    /// Frames that are captured before this time are skipped.
    pub skip_until: Option<Time>,
    /// The largest payload that the next frame should have, whatever the budget. An encoder can only
    /// aim at it.
    pub max_frame_size: Option<DataSize>,
    /// Once a frame has waited this long in the send queue, the frames that have not begun to leave
    /// are dropped, and a recovery frame follows. Nothing is dropped if that would take a keyframe.
    pub drop_after: Option<Span>,
    /// The congestion window. Video and repair wait while this many bytes are in flight, counted as
    /// in [`Feedback::in_flight`].
    pub window: Option<DataSize>,
    /// While the send queue is empty, padding raises the sending rate to this, including headers.
    pub padding: Rate,
    /// The ECN code point to send. It becomes Not-ECT if the feedback or the path lacks ECN.
    pub ecn: Ecn,
}

impl Decision {
    /// A decision with no congestion window, no padding and no ECN.
    pub fn new(budget: Rate, pacing: Rate, queue_limit: Span) -> Self {
        Self {
            budget,
            pacing,
            queue_limit,
            skip_until: None,
            max_frame_size: None,
            drop_after: None,
            window: None,
            padding: Rate::ZERO,
            ecn: Ecn::NotEct,
        }
    }
}
