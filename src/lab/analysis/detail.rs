//! What plots and CSV files show: series, distributions and frames.
//!
//! Times are seconds from the first packet sent, and names end in their units.

use super::statistics::{self, Sample};
use super::window::IntervalGrid;
use crate::protocol::model::{Span, Ssrc};

/// The interval of rates (RFC 8868 §3, item 1), and of every [`RateSeries`].
pub const INTERVAL: Span = Span::millis(200);

/// A value for each [`INTERVAL`] while its subject was there. Empty if the records cannot tell.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RateSeries {
    /// The number of the first interval. Interval 0 begins at the summary's `from_s`.
    pub first: u64,
    pub values: Vec<Option<f64>>,
}

impl RateSeries {
    pub(super) fn on(grid: IntervalGrid, values: impl Iterator<Item = Option<f64>>) -> Self {
        Self { first: grid.first, values: values.collect() }
    }

    pub(super) fn sample(&self) -> Sample {
        self.values.iter().flatten().copied().collect()
    }

    pub(super) fn mean(&self) -> Option<f64> {
        statistics::mean(self.values.iter().flatten().copied())
    }
}

/// Values that come at times of their own.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TimeSeries {
    pub name: String,
    /// Time and value.
    pub points: Vec<(f64, f64)>,
}

/// A cumulative distribution: a few hundred values in order, each with the share at or under it.
pub type Cdf = Vec<(f64, f64)>;

/// The course of one SSRC.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FlowDetail {
    pub send_kbps: RateSeries,
    pub receive_kbps: RateSeries,
    pub goodput_kbps: RateSeries,
    pub mean_delay_ms: RateSeries,
    pub max_delay_ms: RateSeries,
    pub loss: RateSeries,
    pub packet_delay_ms: Cdf,
    pub frame_delay_ms: Cdf,
    pub screen_delay_ms: Cdf,
    /// Each picture of a video stream, skipped ones too.
    pub frames: Vec<FrameDetail>,
    /// `target_kbps`, `budget_kbps`, `limit_kbps`, `round_trip_ms`, `reported_loss`, and the
    /// controller's own state.
    pub sender: Vec<TimeSeries>,
    /// `estimate_kbps`, `skew_ms`, and the estimator's own state.
    pub receiver: Vec<TimeSeries>,
}

/// One captured picture. A long run has millions, hence the short floats.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FrameDetail {
    pub captured_s: f64,
    pub timestamp: u32,
    pub fate: FrameOutcome,
    pub bytes: u32,
    pub packets: u32,
    pub keyframe: Option<bool>,
    /// Width and height.
    pub size: Option<(u16, u16)>,
    pub delay_ms: Option<f32>,
    pub screen_delay_ms: Option<f32>,
    pub psnr_db: Option<f32>,
    pub ssim: Option<f32>,
}

/// What became of a picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FrameOutcome {
    /// It was not encoded.
    Skipped,
    /// The records do not say whether it arrived.
    Sent,
    /// A packet is missing, even after repair.
    Lost,
    /// It is whole, but not on record as shown.
    Arrived,
    Shown,
}

/// The course of one link. Rates count IP headers.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LinkDetail {
    /// The video and audio that crossed it.
    pub streams: Vec<Ssrc>,
    /// The places of the competitors that did.
    pub competitors: Vec<usize>,
    pub capacity_kbps: RateSeries,
    /// All that left the link but constant UDP, which the capacity leaves out too.
    pub carried_kbps: RateSeries,
    /// The video and audio among that, without repair or padding.
    pub media_kbps: RateSeries,
    pub mean_queue_ms: RateSeries,
    pub max_queue_ms: RateSeries,
    pub packets_dropped: RateSeries,
    pub packets_marked: RateSeries,
    pub queue_ms: Cdf,
}

/// The course of one competitor.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct CompetitorDetail {
    pub goodput_kbps: RateSeries,
}

/// The course of fairness at one time scale. Each point stands at its interval's middle.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FairnessDetail {
    pub jain: Vec<(f64, f64)>,
    pub ratio: Vec<(f64, f64)>,
    pub ratio_to_tcp: Vec<(f64, f64)>,
}
