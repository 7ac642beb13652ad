//! The metrics by which runs are compared. Each reduces a run's summary to one number.

use crate::lab::analysis::{FlowSummary, Summary};
use crate::lab::report::run::interventions;
use crate::protocol::model::{CompetitorKind, StreamKind};

/// A metric in a comparison: its names, where it is shown, and how to compute it.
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
    pub of: fn(&Summary) -> Option<f64>,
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
            of,
        }
    }

    const fn headline(self) -> Self {
        Self { headline: true, ..self }
    }

    const fn is_playout(self) -> Self {
        Self { is_playout: true, ..self }
    }

    const fn needs_competition(self) -> Self {
        Self { needs_competition: true, ..self }
    }

    const fn excludes_dead_time(self) -> Self {
        Self { excludes_dead_time: true, ..self }
    }

    /// The factor from the value in files to the value in tables.
    pub fn factor(&self) -> f64 {
        if self.unit == "%" { 100.0 } else { 1.0 }
    }
}

pub const USE: ComparisonMetric =
    ComparisonMetric::new("use", ("use", ""), |run| run.links.first()?.figures.r#use);
pub const QUEUE: ComparisonMetric =
    ComparisonMetric::new("queue_p95_ms", ("queue", "p95 ms"), |run| {
        Some(run.links.first()?.figures.queue_ms?.p95)
    });
pub const VIDEO: ComparisonMetric =
    ComparisonMetric::new("video_kbps", ("video", "kbit/s"), |run| {
        mean(run, |flow| Some(flow.goodput_kbps.or(flow.receive_kbps).or(flow.send_kbps)?.mean))
    });
pub const PACKET_DELAY: ComparisonMetric =
    ComparisonMetric::new("packet_delay_p95_ms", ("delay", "p95 ms"), |run| {
        highest(run, |flow| Some(flow.packet_delay_ms?.p95))
    });
pub const SCREEN_DELAY: ComparisonMetric =
    ComparisonMetric::new("screen_delay_p95_ms", ("screen", "p95 ms"), |run| {
        highest(run, |flow| Some(flow.screen_delay_ms?.p95))
    });
pub const SSIM: ComparisonMetric =
    ComparisonMetric::new("ssim", ("SSIM", ""), |run| mean(run, |flow| Some(flow.ssim?.mean)));

pub const METRICS: [ComparisonMetric; 16] = [
    USE.headline(),
    ComparisonMetric::new("utilization", ("utilization", ""), |run| {
        run.links.first()?.figures.utilization
    }),
    QUEUE.excludes_dead_time().headline(),
    VIDEO.headline(),
    PACKET_DELAY.excludes_dead_time(),
    ComparisonMetric::new("loss", ("loss", "%"), |run| mean(run, |flow| flow.loss))
        .excludes_dead_time()
        .headline(),
    ComparisonMetric::new("jain", ("Jain's index", ""), |run| {
        Some(run.standard_fairness()?.jain?.mean)
    })
    .needs_competition(),
    ComparisonMetric::new("tcp_kbps", ("TCP", "kbit/s"), |run| {
        let tcp = run.competitors.iter().filter(|other| other.kind != CompetitorKind::Udp);
        tcp.filter_map(|other| Some(other.goodput_kbps?.mean)).reduce(|sum, rate| sum + rate)
    })
    .needs_competition(),
    ComparisonMetric::new("breaker_actions", ("breakers", "actions"), |run| {
        run.run.version.as_ref().map(|_| interventions(run).count() as f64)
    }),
    SCREEN_DELAY.excludes_dead_time().is_playout().headline(),
    ComparisonMetric::new("on_time", ("on time", "%"), |run| mean(run, |flow| flow.on_time))
        .is_playout(),
    ComparisonMetric::new("frames_per_s", ("frames", "per s"), |run| {
        mean(run, |flow| flow.frames_per_s)
    })
    .is_playout(),
    ComparisonMetric::new("freeze_s", ("frozen", "s"), |run| mean(run, |flow| flow.freeze_s))
        .is_playout()
        .headline(),
    ComparisonMetric::new("loss_after_repair", ("unrepaired", "%"), |run| {
        mean(run, |flow| flow.loss_after_repair)
    })
    .excludes_dead_time()
    .is_playout(),
    ComparisonMetric::new("psnr_db", ("PSNR", "dB"), |run| {
        mean(run, |flow| Some(flow.psnr_db?.mean))
    })
    .is_playout(),
    SSIM.is_playout().headline(),
];

/// The video streams or, if none is identified, the streams of unknown kind.
pub fn videos(run: &Summary) -> impl Iterator<Item = &FlowSummary> {
    let named = run.flows.iter().any(|flow| flow.kind == StreamKind::Video);
    let kind = if named { StreamKind::Video } else { StreamKind::Unknown };
    run.flows.iter().filter(move |flow| flow.kind == kind)
}

fn mean(run: &Summary, of: fn(&FlowSummary) -> Option<f64>) -> Option<f64> {
    crate::lab::analysis::mean(videos(run).filter_map(of))
}

fn highest(run: &Summary, of: fn(&FlowSummary) -> Option<f64>) -> Option<f64> {
    videos(run).filter_map(of).reduce(f64::max)
}
