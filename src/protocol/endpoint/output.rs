//! What an endpoint gives to its caller: datagrams, media, warnings and statistics.

use super::warning::Warning;
use crate::protocol::model::event::{BreakerNotice, Record};
use crate::protocol::model::{
    Datagram, FrameStatus, Rate, ReceivedAudio, ReceivedVideo, Resolution, Span,
};
use crate::protocol::transport::IceEvent;

/// One thing for an endpoint's caller to do at once. Ignore the variants that you do not know.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Output {
    /// Send this UDP datagram.
    Transmit(Datagram),
    /// Decode this frame, and show it unless it is late.
    Video(ReceivedVideo),
    /// Decode this audio and play it.
    Audio(ReceivedAudio),
    /// A line for the run folder's logs.
    #[doc(hidden)]
    Log(Record),
    /// News for the signalling of a WebRTC call.
    #[doc(hidden)]
    Ice(IceEvent),
    /// Tell the user this.
    Warning(Warning),
    /// The call is over. This is the last output.
    Ended(EndReason),
}

/// Why a call ended.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum EndReason {
    /// The endpoint was closed.
    Closed,
    /// The peer said BYE.
    PeerLeft,
    /// A circuit breaker stopped the flow.
    Tripped(BreakerNotice),
    /// The congestion controller could not go on, for this reason.
    Failed(String),
    /// The connection to the peer could not be made or was lost, for this reason.
    Disconnected(String),
}

impl EndReason {
    /// The reason to give the peer in a BYE.
    pub(super) fn bye_text(&self) -> Option<String> {
        match self {
            Self::Tripped(notice) => Some(format!("{} circuit breaker", notice.breaker)),
            Self::Failed(_) => Some("its controller failed".into()),
            Self::Closed | Self::PeerLeft | Self::Disconnected(_) => None,
        }
    }
}

/// A call's present statistics.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// Absent while nothing is sent.
    pub sender: Option<SenderStatus>,
    /// Absent until media arrives.
    pub receiver: Option<ReceiverStatus>,
}

/// A sender's present statistics.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SenderStatus {
    /// The payload rate of all streams, over the last second.
    pub rate: Rate,
    /// The video encoder's target rate.
    pub target: Rate,
    /// The size of the last frame.
    pub size: Resolution,
    /// The round-trip time, once a report has measured it.
    pub round_trip: Option<Span>,
    /// The loss in the last report, from 0 to 1.
    pub loss: Option<f64>,
    /// The frames that were sent, and the time from their capture until they arrive.
    pub(crate) frames: FrameStatus,
}

/// A receiver's present statistics.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ReceiverStatus {
    /// The payload rate of all streams, over the last second.
    pub rate: Rate,
    /// The last REMB or TMMBR that was sent.
    pub estimate: Option<Rate>,
    /// The round-trip time, where it is known.
    pub round_trip: Option<Span>,
    /// The loss in the last report, from 0 to 1.
    pub loss: Option<f64>,
    /// How long the fastest packets wait in the jitter buffer.
    pub playout_delay: Span,
    /// The frames that were shown, and the time from their capture until then.
    pub(crate) frames: FrameStatus,
}
