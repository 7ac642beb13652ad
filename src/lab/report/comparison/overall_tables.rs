//! The tables that sum a comparison up: each contender over all paths, and the paired differences.

use super::contenders::{ContenderRuns, estimate};
use super::group::RunGroup;
use super::metrics::{self, ComparisonMetric, METRICS};
use super::paired::Pairing;
use super::tables::{self, ended, marked, with_ended_note, with_metrics};
use crate::lab::report::number::counted;
use crate::lab::report::table::{Cell, Column, Table};
use crate::media::quality::VMAF;

/// With the difference from the baseline, these fill one column of a paper.
const MAX_PRINTED_METRICS: usize = 3;

fn cell(groups: &[&RunGroup], metric: &ComparisonMetric) -> Cell {
    let estimate = estimate(groups, metric).map(|estimate| estimate.scaled(metric.factor()));
    marked(Cell::formatted(estimate), metric, groups.iter().any(|group| group.ended() > 0))
}

fn interval_note(groups: usize, runs: usize) -> String {
    match (groups, runs) {
        (1, 1) => "Each value is that of one run.".into(),
        (1, _) => "Each value is the mean over the seeds, ± its 95% confidence interval.".into(),
        _ => format!(
            "Each value is the mean over {}, ± its 95% confidence interval.",
            counted(groups, "path")
        ),
    }
}

/// A row for each contender. It is empty if each has only one path, as the results then show it.
pub fn overall(contenders: &[ContenderRuns], groups: &[RunGroup]) -> Table {
    let rows = if groups.len() > contenders.len() { contenders } else { &[] };
    let first: [Column<ContenderRuns>; 2] = [
        ("controller", "", &|it| Cell::text(&it.name)),
        ("paths", "", &|it| Cell::formatted(Some(it.comparable.len()))),
    ];
    let last: Column<ContenderRuns> = ("ended", "", &|it| ended(&it.comparable));
    let metrics = tables::known(groups, |metric| metric.headline);
    let table = with_metrics("Over all paths", rows, (&first, last), &metrics, |it, metric| {
        cell(&it.comparable, metric)
    });
    let note = "Each value is the mean over the paths, ± its 95% confidence interval. Paths differ \
                much, so the paired differences are surer.";
    with_ended_note(table.note(note), groups)
}

/// A row for each metric, and a column for each pairing.
pub fn paired(pairings: &[Pairing], wanted: fn(&ComparisonMetric) -> bool) -> Table {
    let is_known = |metric| pairings.iter().any(|it| it.difference(metric).is_some());
    let rows = Vec::from_iter(METRICS.iter().filter(|&metric| wanted(metric) && is_known(metric)));
    let minus = Vec::from_iter(pairings.iter().map(|it| format!("minus {}", it.baseline.name)));
    let cells = pairings
        .iter()
        .map(|pairing| move |metric: &&ComparisonMetric| difference_cell(pairing, metric));
    let cells = Vec::from_iter(cells);
    let mut columns: Vec<Column<&ComparisonMetric>> =
        vec![("metric", "", &|metric| Cell::text(metric.axis_label()))];
    for ((pairing, minus), cell) in pairings.iter().zip(&minus).zip(&cells) {
        columns.push((&pairing.contender.name, minus, cell));
    }
    Table::of("Paired differences", &rows, &columns).note(
        "Runs with the same path and seed are paired. ± is the 95% confidence interval over the \
         paths, or over the seeds if there is one path.",
    )
}

fn difference_cell(pairing: &Pairing, metric: &ComparisonMetric) -> Cell {
    let estimate = pairing.difference(metric).map(|it| it.estimate.scaled(metric.factor()));
    Cell::formatted(estimate.map(|estimate| format!("{estimate:+}")))
}

/// The table for a paper: a row for each contender or, in a sweep of the path, for each group.
pub fn for_print(
    groups: &[RunGroup],
    contenders: &[ContenderRuns],
    pairings: &[Pairing],
    deciding: &ComparisonMetric,
) -> Table {
    let vmaf = ComparisonMetric::picture(&VMAF);
    let candidates = [
        &metrics::TIMELY,
        &vmaf,
        &metrics::FRAME_DELAY,
        &metrics::USE,
        &metrics::QUEUE,
        &metrics::VIDEO,
        &metrics::PACKET_DELAY,
    ];
    let is_known =
        |metric: &&ComparisonMetric| groups.iter().any(|it| it.estimate(metric).is_some());
    let shown = Vec::from_iter(candidates.into_iter().filter(is_known).take(MAX_PRINTED_METRICS));
    if groups.iter().any(RunGroup::has_swept_path) {
        return tables::by_group("", groups, &shown, false);
    }

    let first: [Column<ContenderRuns>; 1] = [("controller", "", &|it| Cell::text(&it.name))];
    let difference = |contender: &ContenderRuns| {
        let pairing = pairings.iter().find(|it| it.contender.index == contender.index);
        pairing.map_or(Cell::blank(), |pairing| difference_cell(pairing, deciding))
    };
    let last: Column<ContenderRuns> = ("Δ", deciding.unit, &difference);
    let paths = &contenders[0].comparable;
    let mut table = with_metrics("", contenders, (&first, last), &shown, |it, metric| {
        cell(&it.comparable, metric)
    })
    .note(interval_note(paths.len(), paths[0].runs.len()));
    if let Some(pairing) = pairings.first() {
        let (name, baseline) = (deciding.quantity().0, &pairing.baseline.groups[0].controller);
        table = table.note(format!("Δ is the paired difference in {name} from {baseline}."));
    }
    if groups.iter().any(|group| group.ended() > 0) {
        table = table.note("* leaves out the time after a circuit breaker ended a call.");
    }
    table
}
