//! The events that an emulated path logs: the lines of `path.jsonl`.
//!
//! Sizes and bitrates include IP headers unless stated otherwise.

use serde::{Deserialize, Serialize};

use super::codec::named;
use super::rtp::Ssrc;
use super::units::{DataSize, Rate, Span, Time};

/// The time that one sample covers (RFC 8868 §3). Samples are counted from the path's start.
pub const SAMPLE_INTERVAL: Span = Span::millis(200);

/// A direction along the path. Media normally goes forward, and feedback backward.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    #[default]
    Forward,
    Backward,
}
named!(Direction { Forward = "forward", Backward = "backward" });

impl Direction {
    pub const fn opposite(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
        }
    }
}

/// A kind of cross traffic (RFC 8868 §5).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CompetitorKind {
    /// One long-lived TCP download.
    #[default]
    Tcp,
    /// Short TCP downloads with idle periods between them.
    ShortTcp,
    /// Constant-bitrate UDP.
    Udp,
}
named!(CompetitorKind { Tcp = "tcp", ShortTcp = "short-tcp", Udp = "udp" });

/// One line of `path.jsonl`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum PathEvent {
    /// The case starts. Later lines refer to a link or a competitor by its index in these lists.
    /// Forward links come first.
    Started {
        t: Time,
        links: Vec<LinkLabel>,
        competitors: Vec<CompetitorLabel>,
    },
    /// The link's capacity changes to `rate`. `available` is that minus constant-bitrate UDP cross
    /// traffic. A link that is unlimited or follows a trace has no such lines.
    Capacity {
        t: Time,
        link: usize,
        rate: Rate,
        available: Rate,
    },
    Link(LinkSample),
    Competitor(CompetitorSample),
    /// How late the emulator forwarded packets, logged at the end of a live run. `trusted` is false
    /// if the machine was too busy for a reliable result.
    Timing {
        t: Time,
        late_p99: Span,
        late_max: Span,
        trusted: bool,
    },
    Ended {
        t: Time,
    },
}

/// The name and direction of a link.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkLabel {
    pub name: String,
    pub direction: Direction,
}

/// The description of a source of cross traffic.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompetitorLabel {
    pub kind: CompetitorKind,
    /// TCP's congestion control, such as `reno` or `kernel cubic`.
    pub algorithm: Option<String>,
    pub direction: Direction,
    /// The links that its data crosses.
    pub links: Vec<usize>,
    pub start: Time,
    pub stop: Option<Time>,
}

/// A link's counters for the [`SAMPLE_INTERVAL`] that begins at `t`. A packet counts when it leaves
/// the queue or is dropped. An unlimited link has no sample for an idle interval.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkSample {
    pub t: Time,
    pub link: usize,
    /// The mean capacity, unless the link is unlimited.
    pub capacity: Option<Rate>,
    /// The bytes that arrived at the link.
    pub offered: DataSize,
    /// The bytes that crossed the link.
    pub carried: DataSize,
    /// The part of `offered` that was RTP, repair and padding included.
    #[serde(skip_serializing_if = "is_zero")]
    pub rtp_offered: DataSize,
    /// The part of `carried` that was TCP.
    #[serde(skip_serializing_if = "is_zero")]
    pub tcp: DataSize,
    /// The part of `carried` that was a competitor's constant UDP.
    #[serde(skip_serializing_if = "is_zero")]
    pub udp: DataSize,
    /// The bytes in the queue at the end of the interval.
    #[serde(skip_serializing_if = "is_zero")]
    pub queue: DataSize,
    /// The mean and the maximum queuing delay of all packets.
    #[serde(skip_serializing_if = "is_zero")]
    pub wait_mean: Span,
    #[serde(skip_serializing_if = "is_zero")]
    pub wait_max: Span,
    /// Packets that the queue or the policer dropped.
    #[serde(skip_serializing_if = "is_zero")]
    pub dropped: u32,
    /// Packets lost at random or in an outage.
    #[serde(skip_serializing_if = "is_zero")]
    pub lost: u32,
    /// Packets that were given the CE mark.
    #[serde(skip_serializing_if = "is_zero")]
    pub marked: u32,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub streams: Vec<StreamSample>,
}

/// The RTP packets of one SSRC that crossed a link in one sample, without padded packets and
/// duplicates.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamSample {
    pub ssrc: Ssrc,
    /// The payload type of the last packet.
    pub payload_type: u8,
    pub bytes: DataSize,
    /// Each packet's queuing delay in microseconds. It is empty for an unlimited link, which has no
    /// queue.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits_us: Vec<u32>,
}

/// A competitor's counters for the [`SAMPLE_INTERVAL`] that begins at `t`. An idle interval has no
/// sample.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompetitorSample {
    pub t: Time,
    pub competitor: usize,
    /// The bytes that it sent, including retransmissions but not acknowledgments.
    pub sent: DataSize,
    /// Payload that reached the far end for the first time.
    pub goodput: DataSize,
    /// The packets of `sent`.
    pub packets: u32,
    /// Those of its packets that the path dropped or lost in this interval.
    pub lost: u32,
}

fn is_zero<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
