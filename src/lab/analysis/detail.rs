//! The time series, CDFs and per-frame values behind the plots and CSV files.
//!
//! Times are in seconds from the first packet sent, and field names end in their units.

use super::statistics::{self, Cdf, Sample};
use super::window::IntervalGrid;
use crate::media::quality::ByMetric;
use crate::protocol::model::{Span, Ssrc};

/// The interval over which bitrates are measured (RFC 8868 §3, item 1), and the step of every
/// [`IntervalSeries`].
pub const INTERVAL: Span = Span::millis(200);

/// A time series with one value for each [`INTERVAL`] in which a stream, link or competitor
/// existed. It is empty if the logs lack the data.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct IntervalSeries {
    /// The number of the first interval. Interval 0 begins at the summary's `from_s`.
    pub first: u64,
    pub values: Vec<Option<f64>>,
}

impl IntervalSeries {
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

/// A named time series whose points are irregularly spaced.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct TimeSeries {
    pub name: String,
    /// Time and value.
    pub points: Vec<(f64, f64)>,
}

impl TimeSeries {
    /// The mean over a period, in which each value holds until the next. `None` if the period ends
    /// before the first point.
    pub fn mean_over(&self, from_s: f64, to_s: f64) -> Option<f64> {
        let first = self.points.partition_point(|point| point.0 <= from_s).saturating_sub(1);
        let points = &self.points[first..self.points.partition_point(|point| point.0 < to_s)];
        let (mut sum, mut until_s) = (0.0, to_s);
        for &(at_s, value) in points.iter().rev() {
            sum += value * (until_s - at_s.max(from_s));
            until_s = at_s.max(from_s);
        }
        statistics::ratio(sum, to_s - until_s)
    }
}

/// The time series, CDFs and frames of one RTP stream.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FlowDetail {
    pub send_kbps: IntervalSeries,
    pub receive_kbps: IntervalSeries,
    pub goodput_kbps: IntervalSeries,
    pub mean_delay_ms: IntervalSeries,
    pub max_delay_ms: IntervalSeries,
    pub loss: IntervalSeries,
    pub packet_delay_ms: Cdf,
    pub frame_delay_ms: Cdf,
    pub screen_delay_ms: Cdf,
    /// Every captured frame of a video stream, including skipped frames.
    pub frames: Vec<FrameDetail>,
    /// `target_kbps`, `budget_kbps`, `limit_kbps`, `round_trip_ms`, `reported_loss`, and the
    /// controller's own state.
    pub sender: Vec<TimeSeries>,
    /// `estimate_kbps`, `skew_ms`, and the estimator's own state.
    pub receiver: Vec<TimeSeries>,
}

/// The metrics of one captured frame. It uses `f32` because a long run has millions of frames.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FrameDetail {
    pub captured_s: f64,
    pub timestamp: u32,
    pub outcome: FrameOutcome,
    pub bytes: u32,
    pub packets: u32,
    pub keyframe: Option<bool>,
    /// Width and height.
    pub size: Option<(u16, u16)>,
    pub delay_ms: Option<f32>,
    pub screen_delay_ms: Option<f32>,
    pub quality: ByMetric<f32>,
}

/// How far a captured frame got on its way to the screen.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum FrameOutcome {
    /// It was not encoded.
    Skipped,
    /// The logs do not say whether it arrived.
    Sent,
    /// A packet is missing, even after repair.
    Lost,
    /// All its packets arrived, but it was not logged as shown.
    Arrived,
    Shown,
}

/// The time series of one link. Bitrates include IP headers.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct LinkDetail {
    /// The video and audio streams that crossed the link.
    pub streams: Vec<Ssrc>,
    /// The indices of the competitors that crossed the link.
    pub competitors: Vec<usize>,
    pub capacity_kbps: IntervalSeries,
    /// All traffic that left the link, except constant-bitrate UDP, which is also subtracted from
    /// the capacity.
    pub carried_kbps: IntervalSeries,
    /// The part of `carried_kbps` that was video and audio, without repair or padding.
    pub media_kbps: IntervalSeries,
    pub mean_queue_ms: IntervalSeries,
    pub max_queue_ms: IntervalSeries,
    pub packets_dropped: IntervalSeries,
    pub packets_marked: IntervalSeries,
    pub queue_ms: Cdf,
}

/// The time series of one source of cross traffic.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct CompetitorDetail {
    pub goodput_kbps: IntervalSeries,
}

/// The fairness time series at one time scale. Each point is at the middle of its interval.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct FairnessDetail {
    pub jain: Vec<(f64, f64)>,
    pub ratio: Vec<(f64, f64)>,
    pub ratio_to_tcp: Vec<(f64, f64)>,
}
