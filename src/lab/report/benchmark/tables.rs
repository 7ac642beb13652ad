//! The benchmark's tables for the terminal.

use super::ranking::{Contender, NO_COMPETITOR, Ranking, rankings};
use super::row::{BenchmarkMetrics, BenchmarkRow, PathClass};
use crate::lab::report::number::brief;
use crate::lab::report::table::{Cell, CellKind, Column, Table};

/// A metric's column: its name, its unit, and a function that makes its cell.
type MetricColumn = (&'static str, &'static str, fn(&BenchmarkMetrics) -> Cell);

const METRIC_COLUMNS: [MetricColumn; 15] = [
    ("ended", "", |it| match it.calls_ended {
        0 => Cell::blank(),
        count => Cell::new(CellKind::Fails, count),
    }),
    ("timely", "dB", |it| optional(it.timely_db)),
    ("view delay", "ms", |it| with_real_video(it, it.view_delay_ms)),
    ("frozen", "s", |it| with_real_video(it, it.frozen_s)),
    ("concealed", "%", |it| with_real_video(it, it.concealed_share.map(|share| share * 100.0))),
    ("use", "", |it| Cell::number(it.r#use)),
    ("queue p95", "ms", |it| Cell::number(it.queue_p95_ms)),
    ("frame p95", "ms", |it| Cell::number(it.frame_p95_ms)),
    ("on time", "", |it| Cell::number(it.on_time)),
    ("frames", "/s", |it| Cell::number(it.frames_per_s)),
    ("loss", "%", |it| Cell::percent(it.loss)),
    ("SSIM", "", |it| optional(it.ssim)),
    ("Jain", "", |it| optional(it.jain)),
    ("to TCP", "", |it| optional(it.ratio_to_tcp)),
    ("breakers", "", |it| Cell::formatted(Some(it.breaker_actions))),
];

fn optional(value: Option<f64>) -> Cell {
    value.map_or_else(Cell::blank, |_| Cell::number(value))
}

/// A cell that is shown only beside the timely PSNR, which it helps to explain.
fn with_real_video(metrics: &BenchmarkMetrics, value: Option<f64>) -> Cell {
    optional(metrics.timely_db.and(value))
}

fn share(value: Option<f64>) -> Cell {
    optional(value.map(|share| share * 100.0))
}

/// The details come first, so that the summary stays on the screen.
pub fn all(contenders: &[Contender]) -> Vec<Table> {
    let [by_competitor, by_property] = rankings(contenders);
    let mut tables = Vec::from_iter(contenders.first().map(worst));
    tables.push(ranking_table(&format!("By kind of path, with {NO_COMPETITOR}"), &by_property));
    tables.push(ranking_table("By competitor", &by_competitor).note(
        "Delays and the ratio to TCP are medians over the paths. \"breakers\" is the total number \
         of circuit breaker actions. The other values are means.",
    ));
    tables.push(win_rates(contenders));
    tables
}

/// A table with the [`METRIC_COLUMNS`] between other columns.
fn with_metric_columns<T>(
    title: &str,
    items: &[T],
    metrics: fn(&T) -> &BenchmarkMetrics,
    [before, after]: [&[Column<T>]; 2],
) -> Table {
    let cells = METRIC_COLUMNS.map(|(.., cell)| move |item: &T| cell(metrics(item)));
    let middle =
        METRIC_COLUMNS.iter().zip(&cells).map(|(column, cell)| (column.0, column.1, cell as _));
    let columns: Vec<Column<T>> =
        before.iter().copied().chain(middle).chain(after.iter().copied()).collect();
    let table = Table::of(title, items, &columns);
    if items.iter().all(|item| metrics(item).calls_ended == 0) {
        return table;
    }
    table.note(
        "\"ended\" counts the paths on which a breaker ended a call. The rest of such a path counts \
         as frozen video with nothing sent. Its delays and loss cover only the time before that.",
    )
}

fn ranking_table(title: &str, rankings: &[Ranking]) -> Table {
    let before: &[Column<Ranking>] = &[
        ("kind", "", &|it| Cell::text(it.kind)),
        ("paths", "", &|it| Cell::formatted(Some(it.paths))),
        ("controller", "", &|it| Cell::text(it.controller)),
    ];
    let after: &[Column<Ranking>] = &[
        ("score", "", &|it| Cell::number(it.score)),
        ("beats all", "%", &|it| share(it.beats_all)),
    ];
    with_metric_columns(title, rankings, |it| &it.metrics, [before, after])
}

fn win_rates(contenders: &[Contender]) -> Table {
    let cells = contenders.iter().map(|other| {
        move |one: &Contender| share(one.win_rate(other).beats.filter(|_| one.name != other.name))
    });
    let cells: Vec<_> = cells.collect();
    let mut columns: Vec<Column<Contender>> = vec![("", "", &|one| Cell::text(&one.name))];
    columns
        .extend(contenders.iter().zip(&cells).map(|(other, cell)| (&*other.name, "%", cell as _)));
    let title = format!("Paths with {NO_COMPETITOR} on which the row beats the column");
    Table::of(&title, if contenders.len() > 1 { contenders } else { &[] }, &columns).note(
        "With real video, a controller beats another if it has the higher timely PSNR. With \
         synthetic video, it must have both a higher use and a lower p95 frame delay. It also \
         wins if a breaker ended only the other's call.",
    )
}

fn worst(contender: &Contender) -> Table {
    let before: &[Column<&BenchmarkRow>] = &[
        ("path", "", &|row| Cell::text(describe(&row.class))),
        ("score", "", &|row| Cell::number(Some(row.score))),
    ];
    let after: &[Column<&BenchmarkRow>] = &[("replay", "", &|row| Cell::text(&row.replay))];
    let title = format!("The worst tenth for {}, without and with a competitor", contender.name);
    with_metric_columns(&title, &contender.worst(), |row| &row.metrics, [before, after])
}

fn describe(path: &PathClass) -> String {
    let PathClass { capacity, delay_ms, queue_ms, discipline, flows, .. } = path;
    let kbps = path.capacity_kbps.map(|kbps| format!(" {kbps:.0}k")).unwrap_or_default();
    let mut words = vec![format!("{capacity}{kbps}, {delay_ms} ms, {discipline} {queue_ms} ms")];
    if path.path_loss > 0.0 {
        words.push(format!("{}%", brief(path.path_loss * 100.0)));
    }
    if *flows > 1 {
        words.push(format!("{flows} flows"));
    }
    words.extend(path.competitor.map(|kind| kind.to_string()));
    words.join(", ")
}
