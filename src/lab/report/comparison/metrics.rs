//! The metrics by which runs are compared. Each reduces a run's summary to one number.

use crate::lab::analysis::{FlowSummary, Summary};
use crate::lab::report::run::interventions;
use crate::protocol::model::{CompetitorKind, StreamKind};

/// A metric in a comparison: its names, where it is shown, and how to compute it.
pub struct Metric {
    /// Its name in JSON and CSV.
    pub key: &'static str,
    pub name: &'static str,
    /// If it is `%`, tables show the fraction as a percentage.
    pub unit: &'static str,
    /// Whether the terminal's table shows it.
    pub headline: bool,
    /// Whether it describes what the viewer sees, rather than the network.
    pub of_picture: bool,
    /// Whether it applies only where flows compete. A missing value is then blank rather than
    /// unknown.
    pub of_contest: bool,
    /// Whether it covers only the packets or frames that were sent, and so excludes dead time.
    pub of_traffic: bool,
    pub of: fn(&Summary) -> Option<f64>,
}

impl Metric {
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
            of_picture: false,
            of_contest: false,
            of_traffic: false,
            of,
        }
    }

    const fn headline(self) -> Self {
        Self { headline: true, ..self }
    }

    const fn of_picture(self) -> Self {
        Self { of_picture: true, ..self }
    }

    const fn of_contest(self) -> Self {
        Self { of_contest: true, ..self }
    }

    const fn of_traffic(self) -> Self {
        Self { of_traffic: true, ..self }
    }

    /// The factor from the value in files to the value in tables.
    pub fn factor(&self) -> f64 {
        if self.unit == "%" { 100.0 } else { 1.0 }
    }
}

pub const USE: Metric = Metric::new("use", ("use", ""), |run| run.links.first()?.figures.r#use);
pub const QUEUE: Metric = Metric::new("queue_p95_ms", ("queue", "p95 ms"), |run| {
    Some(run.links.first()?.figures.queue_ms?.p95)
});
pub const VIDEO: Metric = Metric::new("video_kbps", ("video", "kbit/s"), |run| {
    mean(run, |flow| Some(flow.goodput_kbps.or(flow.receive_kbps).or(flow.send_kbps)?.mean))
});
pub const PACKET_DELAY: Metric = Metric::new("packet_delay_p95_ms", ("delay", "p95 ms"), |run| {
    highest(run, |flow| Some(flow.packet_delay_ms?.p95))
});
pub const SCREEN_DELAY: Metric = Metric::new("screen_delay_p95_ms", ("screen", "p95 ms"), |run| {
    highest(run, |flow| Some(flow.screen_delay_ms?.p95))
});
pub const SSIM: Metric =
    Metric::new("ssim", ("SSIM", ""), |run| mean(run, |flow| Some(flow.ssim?.mean)));

pub const METRICS: [Metric; 16] = [
    USE.headline(),
    Metric::new("utilization", ("utilization", ""), |run| run.links.first()?.figures.utilization),
    QUEUE.of_traffic().headline(),
    VIDEO.headline(),
    PACKET_DELAY.of_traffic(),
    Metric::new("loss", ("loss", "%"), |run| mean(run, |flow| flow.loss)).of_traffic().headline(),
    Metric::new("jain", ("Jain's index", ""), |run| Some(run.usual_fairness()?.jain?.mean))
        .of_contest(),
    Metric::new("tcp_kbps", ("TCP", "kbit/s"), |run| {
        let tcp = run.competitors.iter().filter(|other| other.kind != CompetitorKind::Udp);
        tcp.filter_map(|other| Some(other.goodput_kbps?.mean)).reduce(|sum, rate| sum + rate)
    })
    .of_contest(),
    Metric::new("breaker_actions", ("breakers", "actions"), |run| {
        run.run.version.as_ref().map(|_| interventions(run).count() as f64)
    }),
    SCREEN_DELAY.of_traffic().of_picture().headline(),
    Metric::new("on_time", ("on time", "%"), |run| mean(run, |flow| flow.on_time)).of_picture(),
    Metric::new("frames_per_s", ("frames", "per s"), |run| mean(run, |flow| flow.frames_per_s))
        .of_picture(),
    Metric::new("freeze_s", ("frozen", "s"), |run| mean(run, |flow| flow.freeze_s))
        .of_picture()
        .headline(),
    Metric::new("loss_after_repair", ("unrepaired", "%"), |run| {
        mean(run, |flow| flow.loss_after_repair)
    })
    .of_traffic()
    .of_picture(),
    Metric::new("psnr_db", ("PSNR", "dB"), |run| mean(run, |flow| Some(flow.psnr_db?.mean)))
        .of_picture(),
    SSIM.of_picture().headline(),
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
