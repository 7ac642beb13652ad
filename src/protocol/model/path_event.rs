//! What an emulated path puts on record: the lines of `path.jsonl`.
//!
//! Sizes and rates count IP headers unless they say otherwise.

use serde::{Deserialize, Serialize};

use super::codec::named;
use super::rtp::Ssrc;
use super::units::{DataSize, Rate, Span, Time};

/// The time that one sample covers (RFC 8868 §3). Samples are counted from the path's start.
pub const SAMPLE_INTERVAL: Span = Span::millis(200);

/// A way along the path.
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

/// A kind of competing traffic (RFC 8868 §5).
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum CompetitorKind {
    /// One download without end.
    #[default]
    Tcp,
    /// Small downloads between idle periods.
    ShortTcp,
    /// A constant bit rate.
    Udp,
}
named!(CompetitorKind { Tcp = "tcp", ShortTcp = "short-tcp", Udp = "udp" });

/// One line of `path.jsonl`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum PathEvent {
    /// The case's time zero. Later lines name a link or a competitor by its place in these lists.
    /// Forward links come first.
    Started {
        t: Time,
        links: Vec<LinkLabel>,
        competitors: Vec<CompetitorLabel>,
    },
    /// From `t` on the link has this `rate`, of which constant UDP leaves `available`. A link that
    /// is unlimited or follows a trace has no such lines.
    Capacity {
        t: Time,
        link: usize,
        rate: Rate,
        available: Rate,
    },
    Link(LinkSample),
    Competitor(CompetitorSample),
    /// Live only, at the end: how long after their time the packets were passed on. `trusted` is
    /// false if the machine was too busy for the result to stand.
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

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct LinkLabel {
    pub name: String,
    pub direction: Direction,
}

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

/// A link over the [`SAMPLE_INTERVAL`] that begins at `t`. A packet counts when it leaves the
/// queue, or is dropped. An unlimited link has no line for an interval in which nothing happened.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct LinkSample {
    pub t: Time,
    pub link: usize,
    /// The mean capacity, unless the link is unlimited.
    pub capacity: Option<Rate>,
    /// All that arrived at the link.
    pub offered: DataSize,
    /// All that crossed it.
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
    /// What waits in the queue at the interval's end.
    #[serde(skip_serializing_if = "is_zero")]
    pub queue: DataSize,
    /// The mean and the longest wait in the queue, over packets of every kind.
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

/// The RTP packets of one SSRC that crossed a link, but for padded ones and repeats.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamSample {
    pub ssrc: Ssrc,
    /// That of its last packet.
    pub payload_type: u8,
    pub bytes: DataSize,
    /// Each packet's wait in the queue, in microseconds. An unlimited link has no queue, and
    /// leaves this empty.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub waits_us: Vec<u32>,
}

/// A competitor over the [`SAMPLE_INTERVAL`] that begins at `t`. An idle interval has no line.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CompetitorSample {
    pub t: Time,
    pub competitor: usize,
    /// What it put on the path, retransmissions included and acknowledgments not.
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
