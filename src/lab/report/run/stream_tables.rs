//! Tables with a row for each stream.

use super::about;
use super::legend::{MAX_STREAMS, busiest};
use crate::lab::analysis::{ClockRelation, FlowSummary, Statistics, Summary, View};
use crate::lab::report::table::{Cell, Column, Table};
use crate::media::quality::PICTURE_METRICS;
use crate::protocol::model::StreamKind;

fn shown(summary: &Summary) -> Vec<&FlowSummary> {
    busiest(summary).into_iter().map(|index| &summary.flows[index]).collect()
}

fn label(flow: &&FlowSummary) -> Cell {
    Cell::text(&flow.label)
}

pub fn mean(statistics: Option<Statistics>) -> Cell {
    Cell::number(statistics.map(|statistics| statistics.mean))
}

pub fn p50(statistics: Option<Statistics>) -> Cell {
    Cell::number(statistics.map(|statistics| statistics.p50))
}

pub fn p95(statistics: Option<Statistics>) -> Cell {
    Cell::number(statistics.map(|statistics| statistics.p95))
}

pub fn streams(summary: &Summary) -> Table {
    let mut table = Table::of(
        "Streams",
        &shown(summary),
        &[
            ("stream", "", &label),
            ("SSRC", "", &|flow| Cell::text(flow.ssrc)),
            ("sent", "packets", &|flow| Cell::formatted(flow.packets_sent)),
            ("received", "packets", &|flow| Cell::formatted(flow.packets_received)),
            ("loss", "%", &|flow| Cell::percent(flow.loss)),
            ("sent", "kbit/s", &|flow| mean(flow.send_kbps)),
            ("received", "kbit/s", &|flow| mean(flow.receive_kbps)),
            ("goodput", "kbit/s", &|flow| mean(flow.goodput_kbps)),
            ("delay", "p50 ms", &|flow| p50(flow.packet_delay_ms)),
            ("delay", "p95 ms", &|flow| p95(flow.packet_delay_ms)),
        ],
    );
    if summary.clocks != ClockRelation::Shared {
        table = table.note(about::clocks(summary));
    }
    match summary.flows.len() {
        count if count > MAX_STREAMS => table.note(format!(
            "These are the {MAX_STREAMS} busiest of {count} streams. summary.json has them all."
        )),
        _ => table,
    }
}

pub fn packets(summary: &Summary) -> Table {
    Table::of(
        "Packets",
        &shown(summary),
        &[
            ("stream", "", &label),
            ("route", "", &|flow| flow.route.as_ref().map_or(Cell::blank(), Cell::text)),
            ("sent", "", &|flow| Cell::formatted(flow.packets_sent)),
            ("received", "", &|flow| Cell::formatted(flow.packets_received)),
            ("lost", "", &|flow| Cell::formatted(flow.packets_lost)),
            ("duplicated", "", &|flow| Cell::formatted(flow.packets_duplicated)),
            ("reordered", "", &|flow| Cell::formatted(flow.packets_reordered)),
            ("discarded", "", &|flow| Cell::formatted(flow.packets_discarded)),
            ("repaired", "", &|flow| Cell::formatted(flow.packets_repaired)),
            ("loss", "%", &|flow| Cell::percent(flow.loss)),
            ("after repair", "%", &|flow| match flow.kind {
                StreamKind::Rtx | StreamKind::Fec => Cell::blank(),
                _ => Cell::percent(flow.loss_after_repair),
            }),
            ("concealed", "% of audio", &|flow| match flow.kind {
                StreamKind::Audio => Cell::percent(flow.concealed_share),
                _ => Cell::blank(),
            }),
        ],
    )
}

pub fn delays(summary: &Summary) -> Table {
    let rows = shown(summary).into_iter().flat_map(|flow| {
        let (video, audio) = (flow.kind == StreamKind::Video, flow.kind == StreamKind::Audio);
        let rows = [
            (true, "packet", flow.packet_delay_ms),
            (video, "frame", flow.frame_delay_ms),
            (video, "screen", flow.screen_delay_ms),
            (audio, "speaker", flow.screen_delay_ms),
            (video, "round trip", flow.round_trip_ms),
            (video, "lip sync", flow.skew_ms),
        ];
        let known = rows.into_iter().filter(|(applies, _, delay)| *applies && delay.is_some());
        known.map(move |(_, name, delay)| (flow, name, delay))
    });
    let cell = |delay: Option<Statistics>, of: fn(Statistics) -> f64| Cell::number(delay.map(of));
    Table::of(
        "Delays",
        &rows.collect::<Vec<_>>(),
        &[
            ("stream", "", &|row| label(&row.0)),
            ("delay", "", &|row| Cell::text(row.1)),
            ("min", "ms", &|row| cell(row.2, |delay| delay.min)),
            ("p5", "ms", &|row| cell(row.2, |delay| delay.p5)),
            ("p50", "ms", &|row| p50(row.2)),
            ("p95", "ms", &|row| p95(row.2)),
            ("p99", "ms", &|row| cell(row.2, |delay| delay.p99)),
            ("max", "ms", &|row| cell(row.2, |delay| delay.max)),
            ("mean", "ms", &|row| mean(row.2)),
            ("sd", "ms", &|row| cell(row.2, |delay| delay.sd)),
        ],
    )
}

pub fn video(summary: &Summary) -> Table {
    let mut flows = shown(summary);
    flows.retain(|flow| flow.kind == StreamKind::Video);
    let mut columns: Vec<Column<&FlowSummary>> = vec![
        ("stream", "", &label),
        ("frames", "per s", &|flow| Cell::number(flow.frames_per_s)),
        ("on time", "%", &|flow| Cell::percent(flow.on_time)),
        ("frozen", "s", &|flow| Cell::number(flow.freeze_s)),
        ("frame delay", "p95 ms", &|flow| p95(flow.frame_delay_ms)),
        ("screen delay", "p95 ms", &|flow| p95(flow.screen_delay_ms)),
        ("unrepaired", "%", &|flow| Cell::percent(flow.loss_after_repair)),
    ];
    let cells: Vec<_> = PICTURE_METRICS
        .iter()
        .map(|metric| {
            move |flow: &&FlowSummary| match flow.quality.get(metric) {
                None if metric.is_optional() => Cell::blank(),
                statistics => mean(statistics),
            }
        })
        .collect();
    for (metric, cell) in PICTURE_METRICS.iter().zip(&cells) {
        columns.push((metric.name, metric.unit, cell));
    }
    Table::of("Video", &flows, &columns)
}

/// What the viewer got. The table is empty unless both ends logged their events.
pub fn view(summary: &Summary) -> Table {
    let flows = shown(summary).into_iter();
    let rows: Vec<(&FlowSummary, View)> =
        flows.filter_map(|flow| Some((flow, flow.view?))).collect();
    Table::of(
        "View",
        &rows,
        &[
            ("stream", "", &|(flow, _)| label(flow)),
            ("delay", "mean ms", &|(_, view)| Cell::number(view.delay_mean_ms)),
            ("delay", "p95 ms", &|(_, view)| p95(view.delay_ms)),
            ("judder", "p95 ms", &|(_, view)| Cell::number(view.judder_ms)),
            ("first picture", "s", &|(_, view)| Cell::number(view.first_s)),
            ("luma PSNR", "dB", &|(_, view)| Cell::number(view.psnr_db)),
            ("timely PSNR", "dB", &|(_, view)| Cell::number(view.timely_db)),
        ],
    )
}

pub fn convergence(summary: &Summary) -> Table {
    let flows = shown(summary).into_iter();
    let rows: Vec<_> =
        flows.flat_map(|flow| flow.convergence.iter().map(move |change| (flow, change))).collect();
    Table::of(
        "Convergence",
        &rows,
        &[
            ("stream", "", &|row| label(&row.0)),
            ("change", "", &|row| Cell::text(row.1.cause)),
            ("at", "s", &|row| Cell::number(Some(row.1.at_s))),
            ("next change", "s", &|row| Cell::number(Some(row.1.until_s))),
            ("stable after", "s", &|row| time_or_never(row.1.time_s)),
            ("final rate", "kbit/s", &|row| Cell::number(Some(row.1.stable_kbps))),
        ],
    )
}

/// A time, or `never` if the event did not happen.
pub fn time_or_never(time_s: Option<f64>) -> Cell {
    time_s.map_or(Cell::formatted(Some("never")), |time_s| Cell::number(Some(time_s)))
}

/// A flow's oscillation and overhead. The table is empty if neither is known.
pub fn control(flow: &FlowSummary) -> Table {
    let known = flow.oscillation.is_some() || flow.feedback_kbps.is_some();
    Table::of(
        "Stability and overhead",
        known.then_some(flow).as_slice(),
        &[
            ("stream", "", &label),
            ("controller", "", &|flow| {
                Cell::text(about::controller_with_variant(flow).as_deref().unwrap_or("unknown"))
            }),
            ("swings", "per minute", &|flow| Cell::number(flow.oscillation.map(|o| o.per_minute))),
            ("mean swing", "kbit/s", &|flow| match flow.oscillation {
                Some(oscillation) if oscillation.swings == 0 => Cell::blank(),
                oscillation => Cell::number(oscillation.and_then(|found| found.swing_kbps)),
            }),
            ("feedback", "kbit/s", &|flow| Cell::number(flow.feedback_kbps)),
            ("feedback", "% of media", &|flow| Cell::percent(flow.feedback_overhead)),
            ("repair", "% of bytes", &|flow| Cell::percent(flow.repair_share)),
        ],
    )
}
