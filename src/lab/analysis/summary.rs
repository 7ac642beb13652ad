//! The contents of `summary.json`. `docs/metrics.md` defines each metric.
//!
//! A field's name ends in its unit. A field without a unit is a count, or a fraction from 0 to 1.
//! Times are measured from the first packet sent. A metric that cannot be computed is `None`, never
//! 0.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::statistics::Statistics;
pub use crate::lab::record::{InputRole, RunInput};
use crate::media::quality::ByMetric;
use crate::protocol::model::event::{BreakerAction, BreakerNotice};
use crate::protocol::model::{Codec, CompetitorKind, Provenance, Span, Ssrc, StreamKind, named};

/// The interval over which expectations and comparisons measure fairness.
pub const FAIRNESS_SCALE: Span = Span::secs(5);

/// All metrics and verdicts of one run, or of a time range within it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub format: u32,
    pub run: RunInfo,
    pub from_s: f64,
    pub to_s: f64,
    /// The case's own time zero, which is at or before the first packet.
    pub case_start_s: Option<f64>,
    pub clocks: ClockRelation,
    /// One for each SSRC, in the case's order of flows, with video before audio and repair.
    pub flows: Vec<FlowSummary>,
    pub competitors: Vec<CompetitorSummary>,
    /// The forward bottleneck comes first.
    pub links: Vec<LinkSummary>,
    /// One for each time scale, where flows share a bottleneck.
    pub fairness: Vec<Fairness>,
    pub breakers: Vec<BreakerEvent>,
    pub expectations: Vec<Verdict>,
    /// Anything that makes a metric unreliable.
    pub warnings: Vec<String>,
}

impl Summary {
    /// When a circuit breaker first ended a call, if one did.
    pub fn ended_s(&self) -> Option<f64> {
        let is_trip = |event: &&BreakerEvent| event.notice.action == BreakerAction::Tripped;
        self.breakers.iter().find(is_trip).map(|event| event.at_s)
    }

    /// The fairness on the first shared bottleneck, at the time scale that expectations use.
    pub fn standard_fairness(&self) -> Option<&Fairness> {
        self.fairness.iter().find(|scale| scale.interval_s == FAIRNESS_SCALE.as_secs())
    }
}

/// The command, case and inputs that produced a run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct RunInfo {
    /// The version of tidewire that wrote the logs.
    pub version: Option<String>,
    /// `send`, `recv`, `call`, `path` or `run`.
    pub command: Option<String>,
    pub virtual_time: bool,
    pub case: Option<String>,
    pub title: Option<String>,
    /// The user's name for the sender, which comparisons show in place of its controller.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    pub seed: Option<u64>,
    /// The case's `KEY=VALUE` overrides.
    pub set: Vec<String>,
    /// The clips and encoders of the media flows, without duplicates.
    pub provenance: Vec<Provenance>,
    /// The executable, programs and files that the run used. It is empty if the logs do not list
    /// them.
    #[serde(default)]
    pub ingredients: BTreeSet<RunInput>,
    /// The settings of the `sender` and the `receiver`, where `send`, `recv` or `call` ran them.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub endpoints: BTreeMap<String, serde_json::Value>,
}

/// The relation between the sender's and the receiver's clocks, which decides how reliable one-way
/// delays are.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(tag = "relation", rename_all = "snake_case")]
pub enum ClockRelation {
    /// No packet was logged at both ends, so one-way delays are unknown.
    OneEnd,
    /// Both ends read the same clock.
    Shared,
    /// The logs do not identify their clocks, which are assumed to be synchronised.
    Assumed,
    /// The second host's clock is ahead by this much, as estimated from RTCP for a symmetric path.
    Estimated { offset_ms: f64, drift_ppm: f64 },
    /// The offset is unknown, so delays are relative to the fastest packet.
    Relative,
}

/// The metrics of one RTP stream. Bytes and bitrates count only the payload.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FlowSummary {
    pub ssrc: Ssrc,
    pub kind: StreamKind,
    /// A unique name for legends, such as `flow 2 video`.
    pub label: String,
    /// The media flow that it is part of, from 1.
    pub flow: Option<usize>,
    /// The first bottleneck that it crossed.
    pub link: Option<String>,
    pub controller: Option<String>,
    /// For a controller that has a specification: `tuned`, `as published`, or a description of a
    /// mixture.
    #[serde(default)]
    pub controller_variant: Option<String>,
    pub codec: Option<Codec>,
    pub payload_types: Vec<u8>,
    /// Its addresses, in a capture.
    pub route: Option<String>,
    pub packets_sent: Option<u64>,
    pub packets_received: Option<u64>,
    pub packets_lost: Option<u64>,
    pub packets_duplicated: Option<u64>,
    pub packets_reordered: Option<u64>,
    pub packets_discarded: Option<u64>,
    pub packets_repaired: Option<u64>,
    pub bytes_sent: Option<u64>,
    pub bytes_received: Option<u64>,
    pub loss: Option<f64>,
    pub loss_after_repair: Option<f64>,
    pub send_kbps: Option<Statistics>,
    pub receive_kbps: Option<Statistics>,
    pub goodput_kbps: Option<Statistics>,
    pub packet_delay_ms: Option<Statistics>,
    pub frame_delay_ms: Option<Statistics>,
    /// For audio, the delay from capture to playout.
    pub screen_delay_ms: Option<Statistics>,
    pub frames_per_s: Option<f64>,
    pub on_time: Option<f64>,
    pub freeze_s: Option<f64>,
    pub frozen_share: Option<f64>,
    /// The picture quality metrics, such as `psnr_db` and `ssim`.
    #[serde(flatten)]
    pub quality: ByMetric<Statistics>,
    #[serde(default)]
    pub view: Option<View>,
    pub concealed_share: Option<f64>,
    /// This and the following fields describe the whole flow, and are set only on its video stream.
    pub skew_ms: Option<Statistics>,
    pub repair_share: Option<f64>,
    pub round_trip_ms: Option<Statistics>,
    pub feedback_kbps: Option<f64>,
    pub feedback_overhead: Option<f64>,
    pub oscillation: Option<RateOscillation>,
    pub convergence: Vec<Convergence>,
}

/// What the viewer got, up to the moment at which the screen has the picture.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct View {
    /// From each picture's capture until the screen shows it or a later one.
    pub delay_ms: Option<Statistics>,
    /// The mean of the same, with each delay cut off at 1 s.
    pub delay_mean_ms: Option<f64>,
    pub frozen_s: Option<f64>,
    pub fps: Option<f64>,
    /// The p95 of the change in delay from one shown picture to the next.
    pub judder_ms: Option<f64>,
    /// From the first capture to the first picture on screen.
    pub first_s: Option<f64>,
    /// The mean luma PSNR of the pictures that were shown.
    pub psnr_db: Option<f64>,
    /// The mean luma PSNR of what was on screen at each picture's deadlines.
    pub timely_db: Option<f64>,
}

/// Swings of the sending rate (RFC 8868 §3, item 9).
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct RateOscillation {
    pub swings: u64,
    pub per_minute: f64,
    /// The mean size of a swing.
    pub swing_kbps: Option<f64>,
}

/// The time that a flow took to reach a stable rate after one change (RFC 8868 §3, item 8).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    pub at_s: f64,
    /// When the next change came.
    pub until_s: f64,
    pub cause: ConvergenceCause,
    /// `None` if the rate was not stable before the next change.
    pub time_s: Option<f64>,
    pub stable_kbps: f64,
}

/// The change after which a flow had to converge.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ConvergenceCause {
    /// It started or resumed.
    Start,
    Capacity,
    /// Another flow started or stopped.
    Flows,
}
named!(ConvergenceCause { Start = "start", Capacity = "capacity", Flows = "flows" });

/// The metrics of one source of cross traffic.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CompetitorSummary {
    pub kind: CompetitorKind,
    pub label: String,
    /// The first bottleneck that it crossed.
    pub link: Option<String>,
    pub goodput_kbps: Option<Statistics>,
    pub loss: Option<f64>,
    /// The goodput's standard deviation divided by its mean.
    pub variation: Option<f64>,
}

/// The metrics of one link. Bitrates include IP headers.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LinkSummary {
    pub name: String,
    #[serde(flatten)]
    pub metrics: LinkMetrics,
    /// One for each period of constant capacity. Empty for a link that follows a trace.
    pub steps: Vec<CapacityStep>,
}

/// The metrics of a link over one period.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LinkMetrics {
    pub capacity_kbps: Option<f64>,
    pub r#use: Option<f64>,
    pub utilization: Option<f64>,
    pub queue_ms: Option<Statistics>,
    /// Dropped by the queue or the policer.
    pub packets_dropped: u64,
    /// Lost at random or in an outage.
    pub packets_lost: u64,
    pub packets_marked: u64,
}

/// The metrics of a link over one period of constant capacity.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct CapacityStep {
    pub from_s: f64,
    pub to_s: f64,
    #[serde(flatten)]
    pub metrics: LinkMetrics,
    /// At the start and after a capacity increase: the time until the media filled the link.
    pub rise_s: Option<f64>,
    /// After a capacity decrease: the peak queuing delay, and the time until the queue had drained.
    pub peak_queue_ms: Option<f64>,
    pub drain_s: Option<f64>,
}

/// The fairness on one bottleneck at one time scale (RFC 8868 §3, item 7).
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Fairness {
    pub link: Option<String>,
    pub interval_s: f64,
    pub jain: Option<Statistics>,
    /// The highest throughput of a media flow divided by the lowest.
    pub ratio: Option<Statistics>,
    /// The mean throughput of the media flows divided by that of the TCP sources.
    pub ratio_to_tcp: Option<Statistics>,
}

/// An action of a circuit breaker, with its time and its stream.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BreakerEvent {
    pub at_s: f64,
    pub ssrc: Ssrc,
    pub end: CallSide,
    #[serde(flatten)]
    pub notice: BreakerNotice,
}

/// One end of a flow.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CallSide {
    Sender,
    Receiver,
}
named!(CallSide { Sender = "sender", Receiver = "receiver" });

/// The result of one of the case's expectations.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Verdict {
    pub name: String,
    pub metric: String,
    pub value: Option<f64>,
    /// The bound that is closest to the value.
    pub limit: f64,
    pub at_least: Option<f64>,
    pub at_most: Option<f64>,
    /// `None` if the metric is not available, such as SSIM for synthetic video.
    pub holds: Option<bool>,
}
