//! The events that an endpoint logs: the lines of `sender.jsonl`, `receiver.jsonl` and the packet
//! logs.
//!
//! Only `t` is a time on the writer's clock, so a driver can convert a record to another clock by
//! changing it.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::codec::{Codec, StreamKind, named};
use super::frame::VideoFormat;
use super::rtp::{PacketRecord, Ssrc};
use super::units::{DataSize, Rate, Span, Time};
use crate::diagnostic::Setting;

/// One log entry of an endpoint: an RTP packet or an event.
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
    /// The SSRC of the media stream. An event of a whole flow has that of its video.
    pub ssrc: Ssrc,
    #[serde(flatten)]
    pub event: E,
}

/// A controller's state variables, for plots. Each name ends in its unit, as in `offset_ms`.
pub type ControllerState = BTreeMap<Cow<'static, str>, f64>;

/// An event in `sender.jsonl`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum SenderEvent {
    /// The flow starts. `flow` is its index in the case, and 0 in a call.
    Started {
        flow: usize,
        controller: String,
        /// For a controller that has a specification: `tuned` or `as published`.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        variant: Option<String>,
        /// The variant of the receive-side estimator, if it runs at the sender.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        estimator_variant: Option<String>,
        codec: Codec,
        source: VideoFormat,
        /// The limits on the video's payload bitrate.
        min_rate: Rate,
        max_rate: Rate,
        streams: Vec<StreamLabel>,
    },
    /// The target bitrate changed. `video` is the encoder's, and `budget` is the whole flow's,
    /// including audio and repair. Both count only payload.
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
    /// The frame captured at `t` was not encoded.
    Skipped {
        timestamp: u32,
        reason: SkipReason,
    },
    /// A sender report was sent. The stream's RTP clock read `timestamp` at `t`.
    Clock {
        timestamp: u32,
    },
    /// A report block arrived. `loss` is the fraction lost since the previous one.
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
    /// An RTCP datagram was sent. Its size includes the IP header.
    Rtcp {
        bytes: DataSize,
    },
    Breaker(BreakerNotice),
    /// The pacer's accuracy, which the driver logs when a live flow ends. 99% of the packets
    /// reached the kernel within `late_p99` of their scheduled time, and all within `late_max`.
    Timing {
        late_p99: Span,
        late_max: Span,
    },
    Paused,
    Resumed,
    Ended,
}

/// An event in `receiver.jsonl`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum ReceiverEvent {
    /// The first packet of a stream arrived.
    Source {
        kind: StreamKind,
    },
    /// A sender report arrived. It was sent at `sent` on the sender's clock.
    SenderReport {
        sent: Time,
    },
    /// A bandwidth estimate for the session's payload was sent in a REMB or TMMBR.
    Estimate {
        rate: Rate,
        state: ControllerState,
        /// The estimator's variant. Only its first estimate has this.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        variant: Option<String>,
    },
    /// A missing packet was recovered in time, from a stream of kind `by`.
    Repaired {
        sequence: u16,
        by: StreamKind,
    },
    /// A packet arrived too late to be used.
    Discarded {
        sequence: u16,
    },
    /// A frame was decoded for display.
    Shown {
        timestamp: u32,
    },
    /// The audio packet with this timestamp started to play. Since the previous such event,
    /// `played` of audio was output, of which `concealed` came from packet loss concealment and
    /// `recovered` from in-band FEC.
    Heard {
        timestamp: u32,
        played: Span,
        concealed: Span,
        recovered: Span,
    },
    /// The picture quality of the source frame captured at `t`, as a score for each metric's key,
    /// such as `ssim`. Only a driver that has the source logs this.
    Quality(BTreeMap<Cow<'static, str>, f64>),
    /// What the viewer saw of the source frame captured at `t`. The same drivers log this.
    View(ViewScore),
    KeyframeRequested,
    /// An RTCP datagram was sent. Its size includes the IP header.
    Rtcp {
        bytes: DataSize,
    },
    Breaker(BreakerNotice),
    /// The receiver stopped listening to this flow.
    Ended,
}

/// The luma PSNR that a viewer got for one source picture.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct ViewScore {
    /// That of its own frame, if the frame was shown.
    pub psnr_db: Option<f64>,
    /// The mean over several deadlines of that of the picture on screen.
    pub timely_db: f64,
}

/// One of a sender's RTP streams.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamLabel {
    pub ssrc: Ssrc,
    pub kind: StreamKind,
}

/// Why a captured frame was not encoded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SkipReason {
    /// The pacer's queue is too long.
    Queue,
    /// The target bitrate is too low for the full frame rate.
    FrameRate,
    /// The encoder is busy, or dropped the frame.
    Encoder,
    /// A circuit breaker has suspended the video.
    Breaker,
}

/// The state of a sender's ECN validation (RFC 6679 §7). After a failure, it sends without ECN.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EcnState {
    /// A few packets are ECN-capable, to test the path.
    Probing,
    /// All packets are ECN-capable.
    Working,
    /// The path clears the field.
    Bleached,
    /// The path changes the field in a way that no queue would.
    Remarked,
    /// The path drops ECN-capable packets.
    Dropped,
}

/// One of the circuit breakers of RFC 8083 and RFC 3714.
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
    /// It is close to tripping.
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
    /// Whether the action restricts the media.
    pub const fn restrains(self) -> bool {
        matches!(self, Self::Cut | Self::Suspended | Self::Tripped)
    }
}

/// A report that a circuit breaker acted, or is about to. Its `Display` names the breaker and gives
/// the reason.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BreakerNotice {
    pub(crate) breaker: Breaker,
    pub(crate) action: BreakerAction,
    pub(crate) message: String,
    /// How long its cause had lasted. After a trip, this is RFC 8083 §4.5's triggering interval.
    #[serde(default)]
    pub(crate) lasted: Span,
}

impl fmt::Display for BreakerNotice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} breaker: {}", self.breaker, self.message)
    }
}

impl BreakerNotice {
    /// The settings that its message refers to.
    pub(crate) fn settings(&self) -> &'static [Setting] {
        if self.breaker == Breaker::RtcpTimeout { &[Setting::Breakers] } else { &[] }
    }
}
