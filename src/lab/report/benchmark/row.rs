//! One row of the benchmark: one contender's metrics and score on one path.

use serde::{Deserialize, Serialize};

use crate::lab::analysis::{FlowSummary, Summary};
use crate::media::quality::SSIM;
use crate::protocol::model::{CompetitorKind, StreamKind};

/// A line of `benchmark.csv`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BenchmarkRow {
    pub controller: String,
    #[serde(flatten)]
    pub class: PathClass,
    #[serde(flatten)]
    pub metrics: BenchmarkMetrics,
    /// From 0 to 1, to rank one contender's paths by.
    pub score: f64,
    pub replay: String,
}

/// The properties of a benchmark path.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct PathClass {
    pub path: String,
    /// `steady`, `steps`, `cellular`, `wifi` or `trace`.
    pub capacity: String,
    /// The mean capacity minus constant-bitrate UDP cross traffic.
    pub capacity_kbps: Option<f64>,
    /// One way.
    pub delay_ms: f64,
    pub queue_ms: f64,
    pub discipline: String,
    pub ecn: bool,
    pub path_loss: f64,
    pub jitter_ms: f64,
    pub flows: usize,
    pub competitor: Option<CompetitorKind>,
}

/// The metrics of one benchmark run. If it has several flows, each metric is that of the worst.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct BenchmarkMetrics {
    pub r#use: Option<f64>,
    pub queue_p95_ms: Option<f64>,
    pub frame_p95_ms: Option<f64>,
    pub on_time: Option<f64>,
    pub frames_per_s: Option<f64>,
    pub loss: Option<f64>,
    pub ssim: Option<f64>,
    /// The mean over intervals.
    pub jain: Option<f64>,
    /// The median over intervals.
    pub ratio_to_tcp: Option<f64>,
    pub breaker_actions: usize,
    /// 1 if a breaker ended a call on this path, and otherwise 0.
    #[serde(default)]
    pub calls_ended: usize,
    /// Only real video has this. It then decides the ranking.
    pub timely_db: Option<f64>,
    pub view_delay_ms: Option<f64>,
    pub judder_ms: Option<f64>,
    pub frozen_s: Option<f64>,
    /// The fraction of the audio that was concealed.
    pub concealed_share: Option<f64>,
}

impl BenchmarkRow {
    pub fn new(
        controller: String,
        class: PathClass,
        metrics: BenchmarkMetrics,
        replay: String,
    ) -> Self {
        let BenchmarkMetrics { r#use, on_time, jain, ratio_to_tcp, .. } = metrics;
        let score = match ratio_to_tcp {
            // A TCP download takes its share of the link and fills the queue whatever the media
            // does, so only fairness is scored.
            Some(ratio) if class.competitor == Some(CompetitorKind::Tcp) => {
                if metrics.calls_ended > 0 { 0.0 } else { ratio.min(ratio.recip()) }
            }
            _ => r#use.unwrap_or(0.0) * on_time.unwrap_or(0.0) * jain.unwrap_or(1.0),
        };
        Self { controller, class, metrics, score, replay }
    }

    /// The value to rank one contender's paths by: the timely PSNR, or without one the score.
    pub fn rank(&self) -> f64 {
        self.metrics.timely_db.unwrap_or(self.score)
    }

    /// Whether it has the higher timely PSNR or, with synthetic video, both a higher link use and a
    /// lower p95 frame delay. Without any frame, the delay is infinite. A call that a circuit
    /// breaker ended beats none, and loses to any call that lasted.
    pub fn beats(&self, other: &Self) -> bool {
        if self.metrics.calls_ended + other.metrics.calls_ended > 0 {
            return self.metrics.calls_ended == 0;
        }
        if let (Some(own), Some(other)) = (self.metrics.timely_db, other.metrics.timely_db) {
            return own > other;
        }
        let delay = |row: &Self| row.metrics.frame_p95_ms.unwrap_or(f64::INFINITY);
        let link_use = |row: &Self| row.metrics.r#use.unwrap_or(f64::NEG_INFINITY);
        link_use(self) > link_use(other) && delay(self) < delay(other)
    }
}

impl BenchmarkMetrics {
    pub fn of(summary: &Summary) -> Self {
        let link = summary.links.first().map(|link| &link.metrics);
        let videos = || summary.flows.iter().filter(|flow| flow.kind == StreamKind::Video);
        let max = |of: fn(&FlowSummary) -> Option<f64>| videos().filter_map(of).reduce(f64::max);
        let min = |of: fn(&FlowSummary) -> Option<f64>| videos().filter_map(of).reduce(f64::min);
        let fairness = summary.standard_fairness();
        let actions = summary.breakers.iter().filter(|event| event.notice.action.restrains());
        Self {
            r#use: link.and_then(|link| link.r#use),
            queue_p95_ms: link.and_then(|link| Some(link.queue_ms?.p95)),
            frame_p95_ms: max(|flow| Some(flow.frame_delay_ms?.p95)),
            on_time: min(|flow| flow.on_time),
            frames_per_s: min(|flow| flow.frames_per_s),
            loss: max(|flow| flow.loss),
            ssim: min(|flow| Some(flow.quality.get(&SSIM)?.mean)),
            jain: fairness.and_then(|fairness| Some(fairness.jain?.mean)),
            ratio_to_tcp: fairness.and_then(|fairness| Some(fairness.ratio_to_tcp?.p50)),
            breaker_actions: actions.count(),
            calls_ended: if summary.ended_s().is_some() { 1 } else { 0 },
            timely_db: min(|flow| flow.view?.timely_db),
            view_delay_ms: max(|flow| flow.view?.delay_mean_ms),
            judder_ms: max(|flow| flow.view?.judder_ms),
            frozen_s: max(|flow| flow.freeze_s),
            concealed_share: summary
                .flows
                .iter()
                .filter_map(|flow| flow.concealed_share)
                .reduce(f64::max),
        }
    }
}
