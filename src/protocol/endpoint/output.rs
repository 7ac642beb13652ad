//! What an endpoint hands to its driver.

use super::warning::Warning;
use crate::protocol::model::event::{BreakerNotice, Record};
use crate::protocol::model::{Datagram, Rate, ReceivedAudio, ReceivedVideo, Resolution, Span};

/// One thing for the driver to do, at once.
#[derive(Debug, Clone, PartialEq)]
pub enum Output {
    Transmit(Datagram),
    /// Decode this frame, show it unless it is late, and then call `Endpoint::handle_shown`.
    Show(ReceivedVideo),
    /// Decode this sound and play it.
    Play(ReceivedAudio),
    Log(Record),
    /// Something that the user should know.
    Warning(Warning),
    /// The last output.
    Ended(EndReason),
}

/// Why an endpoint stopped.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum EndReason {
    /// Its driver closed it.
    Closed,
    /// The peer said BYE.
    PeerLeft,
    Tripped(BreakerNotice),
    /// The user's own controller could not go on, as this says.
    Failed(String),
}

/// How a call is going.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Status {
    /// Absent while nothing is sent.
    pub sender: Option<SenderStatus>,
    /// Absent until media arrives.
    pub receiver: Option<ReceiverStatus>,
}

/// A sender's present figures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct SenderStatus {
    /// Payload of all streams, over the last second.
    pub rate: Rate,
    /// For the video encoder.
    pub target: Rate,
    pub size: Resolution,
    pub round_trip: Option<Span>,
    /// In the last report, from 0 to 1.
    pub loss: Option<f64>,
}

/// A receiver's present figures.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ReceiverStatus {
    /// Payload of all streams, over the last second.
    pub rate: Rate,
    /// The limit last sent to the sender.
    pub estimate: Option<Rate>,
    pub round_trip: Option<Span>,
    /// In the last report, from 0 to 1.
    pub loss: Option<f64>,
    /// How long the fastest packets wait to be played.
    pub playout_delay: Span,
}
