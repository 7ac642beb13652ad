//! Tables of links, cross traffic and fairness.

use super::legend::is_link_shown;
use super::stream_tables::{mean, p50, p95, time_or_never};
use crate::lab::analysis::{CapacityStep, LinkMetrics, Statistics, Summary};
use crate::lab::report::number::{brief, rounded};
use crate::lab::report::table::{Cell, Table};

/// A link with more steps than this gets one row, like a trace.
const MAX_STEPS: usize = 24;

/// A row of the links table: a whole link, or one step of its capacity.
struct LinkRow<'a> {
    name: String,
    figures: &'a LinkMetrics,
    step: Option<&'a CapacityStep>,
    /// The step has less capacity than the one before.
    is_drop: bool,
}

pub fn links(summary: &Summary) -> Table {
    let mut rows = Vec::new();
    for link in summary.links.iter().filter(|link| is_link_shown(summary, link)) {
        let name = link.name.clone();
        rows.push(LinkRow { name, figures: &link.metrics, step: None, is_drop: false });
        if (2..=MAX_STEPS).contains(&link.steps.len()) {
            rows.extend(link.steps.iter().map(|step| LinkRow {
                name: format!("  {}–{} s", rounded(step.from_s, 1), rounded(step.to_s, 1)),
                figures: &step.metrics,
                step: Some(step),
                is_drop: step.peak_queue_ms.is_some(),
            }));
        }
    }
    let is_unlimited =
        |row: &LinkRow| row.figures.capacity_kbps.is_none() && row.figures.queue_ms.is_none();
    let limited = |row: &LinkRow, cell: Cell| if is_unlimited(row) { Cell::blank() } else { cell };
    let after = |row: &LinkRow, is_drop, time_s: fn(&CapacityStep) -> Option<f64>| {
        // A time range that begins inside a step does not include the response to that step.
        let seen = |step: &&CapacityStep| summary.from_s == 0.0 || step.from_s > summary.from_s;
        let step = row
            .step
            .filter(|step| row.is_drop == is_drop && (seen(step) || time_s(step).is_some()));
        step.map_or(Cell::blank(), |step| time_or_never(time_s(step)))
    };
    Table::of(
        "Links",
        &rows,
        &[
            ("link", "", &|row| Cell::text(&row.name)),
            ("capacity", "kbit/s", &|row| match row.figures.capacity_kbps {
                None if is_unlimited(row) => Cell::formatted(Some("unlimited")),
                capacity => Cell::number(capacity),
            }),
            ("use", "", &|row| limited(row, Cell::number(row.figures.r#use))),
            ("utilization", "", &|row| limited(row, Cell::number(row.figures.utilization))),
            ("queue", "p50 ms", &|row| limited(row, p50(row.figures.queue_ms))),
            ("queue", "p95 ms", &|row| limited(row, p95(row.figures.queue_ms))),
            ("queue", "max ms", &|row| {
                limited(row, Cell::number(row.figures.queue_ms.map(|queue| queue.max)))
            }),
            ("dropped", "packets", &|row| Cell::formatted(Some(row.figures.packets_dropped))),
            ("marked", "packets", &|row| Cell::formatted(Some(row.figures.packets_marked))),
            ("rise", "s", &|row| after(row, false, |step| step.rise_s)),
            ("drain", "s", &|row| after(row, true, |step| step.drain_s)),
        ],
    )
    .note(
        "Use is the fraction of the usable capacity that carried video and audio. Capacity above \
         the flows' maximum bitrates is not usable.",
    )
    .note("Utilization is all RTP sent into the link, divided by its whole capacity.")
}

pub fn competitors(summary: &Summary) -> Table {
    Table::of(
        "Cross traffic",
        &summary.competitors,
        &[
            ("source", "", &|competitor| Cell::text(&competitor.label)),
            ("goodput", "kbit/s", &|competitor| mean(competitor.goodput_kbps)),
            ("variation", "sd / mean", &|competitor| Cell::number(competitor.variation)),
            ("loss", "%", &|competitor| Cell::percent(competitor.loss)),
        ],
    )
}

pub fn fairness(summary: &Summary) -> Table {
    // A ratio needs two media flows, or TCP: where no scale has it, it does not apply.
    let scales = &summary.fairness;
    let flows = scales.iter().any(|scale| scale.ratio.is_some());
    let tcp = scales.iter().any(|scale| scale.ratio_to_tcp.is_some());
    let only = |applies: bool, cell: Cell| if applies { cell } else { Cell::blank() };
    let lowest = |statistics: Option<Statistics>| Cell::number(statistics.map(|found| found.min));
    Table::of(
        "Fairness",
        scales,
        &[
            ("link", "", &|scale| scale.link.as_ref().map_or(Cell::blank(), Cell::text)),
            ("interval", "s", &|scale| Cell::formatted(Some(brief(scale.interval_s)))),
            ("Jain's index", "mean", &|scale| only(flows, mean(scale.jain))),
            ("Jain's index", "min", &|scale| only(flows, lowest(scale.jain))),
            ("highest / lowest", "p50", &|scale| only(flows, p50(scale.ratio))),
            ("highest / lowest", "p95", &|scale| only(flows, p95(scale.ratio))),
            ("media / TCP", "p50", &|scale| only(tcp, p50(scale.ratio_to_tcp))),
        ],
    )
}
