//! The metrics by which runs are compared. Each reduces a run's summary to one number.

use std::sync::LazyLock;

use crate::lab::analysis::{FlowSummary, Summary};
use crate::lab::report::run::interventions;
use crate::media::quality::{PICTURE_METRICS, PictureMetric, SSIM, VMAF};
use crate::protocol::model::{CompetitorKind, StreamKind};

/// A metric in a comparison: its names, where it is shown, and how to compute it.
#[derive(Clone, Copy)]
pub struct ComparisonMetric {
    /// Its name in JSON and CSV.
    pub key: &'static str,
    pub name: &'static str,
    /// If it is `%`, tables show the fraction as a percentage.
    pub unit: &'static str,
    /// Whether the terminal's table shows it.
    pub headline: bool,
    /// Whether it describes what the viewer sees, rather than the network.
    pub is_playout: bool,
    /// Whether it applies only where flows compete. A missing value is then blank rather than
    /// unknown.
    pub needs_competition: bool,
    /// Whether it covers only the packets or frames that were sent, and so excludes dead time.
    pub excludes_dead_time: bool,
    is_lower_better: bool,
    source: MetricSource,
}

/// How a [`ComparisonMetric`] is computed from a summary.
#[derive(Clone, Copy)]
enum MetricSource {
    Function(fn(&Summary) -> Option<f64>),
    /// The mean score over the video streams.
    Picture(&'static PictureMetric),
}

impl ComparisonMetric {
    const fn new(
        key: &'static str,
        (name, unit): (&'static str, &'static str),
        of: fn(&Summary) -> Option<f64>,
    ) -> Self {
        Self {
            key,
            name,
            unit,
            headline: false,
            is_playout: false,
            needs_competition: false,
            excludes_dead_time: false,
            is_lower_better: false,
            source: MetricSource::Function(of),
        }
    }

    pub fn picture(metric: &'static PictureMetric) -> Self {
        Self {
            source: MetricSource::Picture(metric),
            headline: [SSIM.key, VMAF.key].contains(&metric.key),
            is_playout: true,
            ..Self::new(metric.key, (metric.name, metric.unit), |_| None)
        }
    }

    pub fn value(&self, run: &Summary) -> Option<f64> {
        match self.source {
            MetricSource::Function(value) => value(run),
            MetricSource::Picture(metric) => mean(run, |flow| Some(flow.quality.get(metric)?.mean)),
        }
    }

    const fn headline(self) -> Self {
        Self { headline: true, ..self }
    }

    const fn playout(self) -> Self {
        Self { is_playout: true, ..self }
    }

    const fn with_competition(self) -> Self {
        Self { needs_competition: true, ..self }
    }

    const fn without_dead_time(self) -> Self {
        Self { excludes_dead_time: true, ..self }
    }

    const fn lower_better(self) -> Self {
        Self { is_lower_better: true, ..self }
    }

    /// A delay of the packets or frames that arrived.
    const fn delay(
        key: &'static str,
        name: (&'static str, &'static str),
        of: fn(&Summary) -> Option<f64>,
    ) -> Self {
        Self::new(key, name, of).without_dead_time().lower_better()
    }

    /// Whether a change by this much is for the better.
    pub fn is_gain(&self, difference: f64) -> bool {
        if self.is_lower_better { difference < 0.0 } else { difference > 0.0 }
    }

    /// Its name with its statistic, and its unit alone: `frame delay p95` and `ms`.
    pub fn quantity(&self) -> (String, &'static str) {
        match self.unit.split_once(' ').filter(|(_, unit)| *unit == "ms") {
            Some((statistic, unit)) => {
                let name = match self.name {
                    "queue" => "queuing delay",
                    "screen" => "screen delay",
                    "frame" => "frame delay",
                    "delay" => "packet delay",
                    name => name,
                };
                (format!("{name} {statistic}"), unit)
            }
            None => (self.name.into(), self.unit),
        }
    }

    /// The same name at the start of a title.
    pub fn title(&self) -> String {
        let mut name = self.quantity().0;
        name[..1].make_ascii_uppercase();
        name
    }

    pub fn axis_label(&self) -> String {
        match self.quantity().1 {
            "" => self.title(),
            unit => format!("{} ({unit})", self.title()),
        }
    }

    /// The factor from the value in files to the value in tables.
    pub fn factor(&self) -> f64 {
        if self.unit == "%" { 100.0 } else { 1.0 }
    }
}

pub const USE: ComparisonMetric =
    ComparisonMetric::new("use", ("use", ""), |run| run.links.first()?.metrics.r#use);
pub const QUEUE: ComparisonMetric =
    ComparisonMetric::delay("queue_p95_ms", ("queue", "p95 ms"), |run| {
        Some(run.links.first()?.metrics.queue_ms?.p95)
    });
pub const VIDEO: ComparisonMetric =
    ComparisonMetric::new("video_kbps", ("video", "kbit/s"), |run| {
        mean(run, |flow| Some(flow.goodput_kbps.or(flow.receive_kbps).or(flow.send_kbps)?.mean))
    });
pub const PACKET_DELAY: ComparisonMetric =
    ComparisonMetric::delay("packet_delay_p95_ms", ("delay", "p95 ms"), |run| {
        highest(run, |flow| Some(flow.packet_delay_ms?.p95))
    });
pub const SCREEN_DELAY: ComparisonMetric =
    ComparisonMetric::delay("screen_delay_p95_ms", ("screen", "p95 ms"), |run| {
        highest(run, |flow| Some(flow.screen_delay_ms?.p95))
    });
pub const FRAME_DELAY: ComparisonMetric =
    ComparisonMetric::delay("frame_delay_p95_ms", ("frame", "p95 ms"), |run| {
        highest(run, |flow| Some(flow.frame_delay_ms?.p95))
    });
pub const VIEW_DELAY: ComparisonMetric =
    ComparisonMetric::new("view_delay_ms", ("view delay", "mean ms"), |run| {
        mean(run, |flow| flow.view?.delay_mean_ms)
    })
    .lower_better();
pub const TIMELY: ComparisonMetric =
    ComparisonMetric::new("timely_db", ("timely PSNR", "dB"), |run| {
        mean(run, |flow| flow.view?.timely_db)
    });

/// Every metric, in the order of their columns.
pub static METRICS: LazyLock<Vec<ComparisonMetric>> = LazyLock::new(|| {
    let picture_metrics = PICTURE_METRICS.iter().map(ComparisonMetric::picture);
    let metrics = FIXED_METRICS.into_iter().chain(picture_metrics);
    metrics.chain(VIEW_METRICS).chain(DETAILED_METRICS).collect()
});

const FIXED_METRICS: [ComparisonMetric; 14] = [
    USE.headline(),
    ComparisonMetric::new("utilization", ("utilization", ""), |run| {
        run.links.first()?.metrics.utilization
    }),
    QUEUE.headline(),
    VIDEO.headline(),
    PACKET_DELAY,
    ComparisonMetric::new("loss", ("loss", "%"), |run| mean(run, |flow| flow.loss))
        .without_dead_time()
        .lower_better()
        .headline(),
    ComparisonMetric::new("jain", ("Jain's index", ""), |run| {
        Some(run.standard_fairness()?.jain?.mean)
    })
    .with_competition(),
    ComparisonMetric::new("tcp_kbps", ("TCP", "kbit/s"), |run| {
        let tcp = run.competitors.iter().filter(|other| other.kind != CompetitorKind::Udp);
        tcp.filter_map(|other| Some(other.goodput_kbps?.mean)).reduce(|sum, rate| sum + rate)
    })
    .with_competition(),
    ComparisonMetric::new("breaker_actions", ("breakers", "actions"), |run| {
        run.run.version.as_ref().map(|_| interventions(run).count() as f64)
    })
    .lower_better(),
    SCREEN_DELAY.playout().headline(),
    ComparisonMetric::new("on_time", ("on time", "%"), |run| mean(run, |flow| flow.on_time))
        .playout(),
    ComparisonMetric::new("frames_per_s", ("frames", "per s"), |run| {
        mean(run, |flow| flow.frames_per_s)
    })
    .playout(),
    ComparisonMetric::new("freeze_s", ("frozen", "s"), |run| mean(run, |flow| flow.freeze_s))
        .lower_better()
        .playout()
        .headline(),
    ComparisonMetric::new("loss_after_repair", ("unrepaired", "%"), |run| {
        mean(run, |flow| flow.loss_after_repair)
    })
    .lower_better()
    .without_dead_time()
    .playout(),
];

const VIEW_METRICS: [ComparisonMetric; 3] = [
    VIEW_DELAY.playout(),
    ComparisonMetric::delay("judder_ms", ("judder", "p95 ms"), |run| {
        mean(run, |flow| flow.view?.judder_ms)
    })
    .playout(),
    TIMELY.playout().headline(),
];

/// Medians and tails, and the rise time.
const DETAILED_METRICS: [ComparisonMetric; 10] = [
    ComparisonMetric::delay("queue_p50_ms", ("queue", "p50 ms"), |run| {
        Some(run.links.first()?.metrics.queue_ms?.p50)
    }),
    ComparisonMetric::delay("queue_p99_ms", ("queue", "p99 ms"), |run| {
        Some(run.links.first()?.metrics.queue_ms?.p99)
    }),
    ComparisonMetric::delay("packet_delay_p50_ms", ("delay", "p50 ms"), |run| {
        highest(run, |flow| Some(flow.packet_delay_ms?.p50))
    }),
    ComparisonMetric::delay("packet_delay_p99_ms", ("delay", "p99 ms"), |run| {
        highest(run, |flow| Some(flow.packet_delay_ms?.p99))
    }),
    ComparisonMetric::new("rise_s", ("rise time", "s"), rise_time).lower_better(),
    ComparisonMetric::delay("frame_delay_p50_ms", ("frame", "p50 ms"), |run| {
        highest(run, |flow| Some(flow.frame_delay_ms?.p50))
    })
    .playout(),
    FRAME_DELAY.playout().headline(),
    ComparisonMetric::delay("frame_delay_p99_ms", ("frame", "p99 ms"), |run| {
        highest(run, |flow| Some(flow.frame_delay_ms?.p99))
    })
    .playout(),
    ComparisonMetric::delay("screen_delay_p50_ms", ("screen", "p50 ms"), |run| {
        highest(run, |flow| Some(flow.screen_delay_ms?.p50))
    })
    .playout(),
    ComparisonMetric::delay("screen_delay_p99_ms", ("screen", "p99 ms"), |run| {
        highest(run, |flow| Some(flow.screen_delay_ms?.p99))
    })
    .playout(),
];

/// The mean time to fill the first link, at the start and after each rise in its capacity. A step
/// that was never filled counts with its whole length, so that a slow controller cannot look fast.
fn rise_time(run: &Summary) -> Option<f64> {
    let steps = &run.links.first()?.steps;
    let start = steps.first().filter(|step| run.from_s == 0.0 || step.rise_s.is_some());
    let rises =
        steps.windows(2).filter(|it| it[1].metrics.capacity_kbps > it[0].metrics.capacity_kbps);
    let steps = start.into_iter().chain(rises.map(|pair| &pair[1]));
    crate::lab::analysis::mean(steps.map(|step| step.rise_s.unwrap_or(step.to_s - step.from_s)))
}

/// The video streams or, if none is identified, the streams of unknown kind.
pub fn videos(run: &Summary) -> impl Iterator<Item = &FlowSummary> {
    let named = run.flows.iter().any(|flow| flow.kind == StreamKind::Video);
    let kind = if named { StreamKind::Video } else { StreamKind::Unknown };
    run.flows.iter().filter(move |flow| flow.kind == kind)
}

fn mean(run: &Summary, of: impl Fn(&FlowSummary) -> Option<f64>) -> Option<f64> {
    crate::lab::analysis::mean(videos(run).filter_map(of))
}

fn highest(run: &Summary, of: fn(&FlowSummary) -> Option<f64>) -> Option<f64> {
    videos(run).filter_map(of).reduce(f64::max)
}
