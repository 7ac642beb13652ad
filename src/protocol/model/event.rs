//! What an endpoint puts on record: the lines of `sender.jsonl`, `receiver.jsonl` and the packet logs.
//!
//! Only `t` is an instant on the writer's clock, so a driver may restate a record on another clock.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::codec::{Codec, StreamKind, named};
use super::frame::VideoFormat;
use super::rtp::{PacketRecord, Ssrc};
use super::units::{DataSize, Rate, Span, Time};

/// One line for the run folder.
#[derive(Debug, Clone, PartialEq)]
pub enum Record {
    Sent(PacketRecord),
    Received(PacketRecord),
    Sender(Stamped<SenderEvent>),
    Receiver(Stamped<ReceiverEvent>),
}

impl Record {
    pub fn time_mut(&mut self) -> &mut Time {
        match self {
            Self::Sent(packet) | Self::Received(packet) => &mut packet.at,
            Self::Sender(event) => &mut event.t,
            Self::Receiver(event) => &mut event.t,
        }
    }
}

/// An event with its time and its stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stamped<E> {
    pub t: Time,
    /// The media sender's SSRC that it concerns; the video's, if it concerns the whole flow.
    pub ssrc: Ssrc,
    #[serde(flatten)]
    pub event: E,
}

/// A controller's own variables, for plots. Each name ends in its unit, as in `offset_ms`.
pub type ControllerState = std::collections::BTreeMap<Cow<'static, str>, f64>;

/// Something that happened at a sender.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum SenderEvent {
    /// The flow begins. `flow` is its place in the case, and 0 in a call.
    Started {
        flow: usize,
        controller: String,
        /// Of a controller that has a specification: `tuned`, or `as published`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        variant: Option<String>,
        /// That of the receiver's half, if it runs at the sender.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        estimator_variant: Option<String>,
        codec: Codec,
        source: VideoFormat,
        /// Video payload.
        min_rate: Rate,
        max_rate: Rate,
        streams: Vec<StreamLabel>,
    },
    /// The rate for the video encoder, and the controller's whole budget, audio and repair
    /// included. Both are payload.
    Target {
        video: Rate,
        budget: Rate,
        state: ControllerState,
    },
    /// A frame left the encoder, `age` after its capture.
    Frame {
        timestamp: u32,
        age: Span,
        bytes: DataSize,
        keyframe: bool,
        width: u32,
        height: u32,
    },
    /// A picture, captured at `t`, was not encoded.
    Skipped {
        timestamp: u32,
        reason: SkipReason,
    },
    /// A sender report left: this stream's clock read `timestamp` at `t`.
    Clock {
        timestamp: u32,
    },
    /// A report block arrived. `loss` is since the last, from 0 to 1.
    Report {
        loss: f64,
        cumulative_lost: i32,
        jitter: Span,
        round_trip: Option<Span>,
    },
    /// A REMB or TMMBR arrived with this limit on the session's payload.
    Limit {
        rate: Rate,
    },
    /// The use of ECN changed.
    Ecn {
        state: EcnState,
    },
    KeyframeRequested,
    /// An RTCP datagram left, of this size with its IP header.
    Rtcp {
        bytes: DataSize,
    },
    Breaker(BreakerNotice),
    /// As a live flow ends: 99% of the pacer's packets were with the kernel within `late_p99` of
    /// their time, and all within `late_max`. The driver writes this.
    Timing {
        late_p99: Span,
        late_max: Span,
    },
    Paused,
    Resumed,
    Ended,
}

/// Something that happened at a receiver.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum ReceiverEvent {
    /// The first packet of a stream arrived.
    Source {
        kind: StreamKind,
    },
    /// A sender report arrived, which left at `sent` on the sender's clock.
    SenderReport {
        sent: Time,
    },
    /// An estimate of the session's payload rate went to the sender.
    Estimate {
        rate: Rate,
        state: ControllerState,
        /// The estimator's variant. Only its first estimate has this.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        variant: Option<String>,
    },
    /// A packet that had not arrived was rebuilt from a stream of kind `by`, in time to be used.
    Repaired {
        sequence: u16,
        by: StreamKind,
    },
    /// A packet arrived too late to be used.
    Discarded {
        sequence: u16,
    },
    /// A frame went to the screen.
    Shown {
        timestamp: u32,
    },
    /// The audio packet with this timestamp began to play. Since the last such event, `played`
    /// of sound went out, of which `concealed` was made up and `recovered` came from in-band FEC.
    Heard {
        timestamp: u32,
        played: Span,
        concealed: Span,
        recovered: Span,
    },
    /// The source picture captured at `t`, against the picture on screen for it. The driver
    /// writes this, where it has the source.
    Quality {
        psnr_db: f64,
        ssim: f64,
    },
    KeyframeRequested,
    /// An RTCP datagram left, of this size with its IP header.
    Rtcp {
        bytes: DataSize,
    },
    Breaker(BreakerNotice),
    /// The receiver stopped listening to this flow.
    Ended,
}

/// One of a sender's SSRCs.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamLabel {
    pub ssrc: Ssrc,
    pub kind: StreamKind,
}

/// Why a picture was not encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SkipReason {
    /// The send queue is too old.
    Queue,
    /// The target is too low for every picture.
    FrameRate,
    /// The encoder is behind, or dropped it.
    Encoder,
    /// A circuit breaker holds the video back.
    Breaker,
}

/// What a sender knows of ECN on its path (RFC 6679 §7). After a fault, it sends without.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EcnState {
    /// A few packets are ECN-capable, to test the path.
    Probing,
    /// All are.
    Working,
    /// The path clears the field.
    Bleached,
    /// The path changes the field in a way that no queue would.
    Remarked,
    /// The path drops ECN-capable packets.
    Dropped,
}

/// A circuit breaker.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Breaker {
    RtcpTimeout,
    MediaTimeout,
    Congestion,
    Usability,
    /// RFC 3714's rule for a flow at its minimum rate.
    PersistentLoss,
}
named!(Breaker {
    RtcpTimeout = "rtcp-timeout",
    MediaTimeout = "media-timeout",
    Congestion = "congestion",
    Usability = "usability",
    PersistentLoss = "persistent-loss",
});

/// What a circuit breaker did.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum BreakerAction {
    /// It is near to tripping.
    Warned,
    /// It cut the rate tenfold.
    Cut,
    /// It stopped the video and kept the audio.
    Suspended,
    /// It lifted its cut or suspension.
    Released,
    /// It ended the call.
    Tripped,
}

impl BreakerAction {
    /// Whether it holds media back.
    pub const fn restrains(self) -> bool {
        matches!(self, Self::Cut | Self::Suspended | Self::Tripped)
    }
}

/// A breaker's action, with its reason and numbers in plain words.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct BreakerNotice {
    pub breaker: Breaker,
    pub action: BreakerAction,
    pub message: String,
    /// How long its cause had lasted. After a trip, this is RFC 8083 §4.5's triggering interval.
    #[serde(default)]
    pub lasted: Span,
}
