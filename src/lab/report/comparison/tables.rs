//! The tables of a comparison, for the terminal and the page.

use std::fmt::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::failures;
use super::group::{ComparedRun, RunGroup, swept_keys};
use super::metrics::{ComparisonMetric, METRICS};
use crate::lab::analysis::InputRole;
use crate::lab::report::run::{PAGE, VerdictCount, bounds, controllers, distinct, sources, value};
use crate::lab::report::table::{Cell, CellKind, Column, Table};

const ENDED_NOTE: &str = "\"ended\" means that a circuit breaker ended the call. The rest of its case \
                          counts as frozen video with nothing sent. Values marked * cover only the \
                          time before that.";

/// How many runs of these groups a breaker ended.
pub fn ended(groups: &[&RunGroup]) -> Cell {
    let runs: usize = groups.iter().map(|group| group.runs.len()).sum();
    match groups.iter().map(|group| group.ended()).sum::<usize>() {
        0 => Cell::blank(),
        ended => Cell::new(CellKind::Fails, format!("{ended} of {runs}")),
    }
}

/// Adds `*` to a value that excludes dead time.
pub fn marked(mut cell: Cell, metric: &ComparisonMetric, has_ended: bool) -> Cell {
    if has_ended && metric.excludes_dead_time && cell.kind == CellKind::Number {
        cell.text.push('*');
    }
    cell
}

pub fn with_ended_note(table: Table, groups: &[RunGroup]) -> Table {
    if groups.iter().any(|group| group.ended() > 0) { table.note(ENDED_NOTE) } else { table }
}

fn case(group: &RunGroup) -> Cell {
    group.case.as_ref().map_or(Cell::blank(), Cell::text)
}

fn held(verdict_count: VerdictCount) -> Cell {
    let kind = if verdict_count.failed > 0 { CellKind::Fails } else { CellKind::Holds };
    match verdict_count.held + verdict_count.failed {
        0 => Cell::blank(),
        judged => Cell::new(kind, format!("{} of {judged}", verdict_count.held)),
    }
}

/// The `first` columns, then one for each metric, then the `last`.
pub fn with_metrics<T>(
    title: &str,
    items: &[T],
    (first, last): (&[Column<T>], Column<T>),
    metrics: &[&ComparisonMetric],
    cell: impl Fn(&T, &ComparisonMetric) -> Cell + Copy,
) -> Table {
    let cells: Vec<_> = metrics.iter().map(|metric| move |item: &T| cell(item, metric)).collect();
    let middle = metrics
        .iter()
        .zip(&cells)
        .map(|(metric, cell)| -> Column<T> { (metric.name, metric.unit, cell) });
    Table::of(title, items, &first.iter().copied().chain(middle).chain([last]).collect::<Vec<_>>())
}

/// The wanted metrics that at least one run has.
pub fn known(
    groups: &[RunGroup],
    wanted: fn(&ComparisonMetric) -> bool,
) -> Vec<&'static ComparisonMetric> {
    let known =
        |metric: &ComparisonMetric| groups.iter().any(|group| group.estimate(metric).is_some());
    METRICS.iter().filter(|metric| wanted(metric) && known(metric)).collect()
}

pub fn results(title: &str, groups: &[RunGroup], wanted: fn(&ComparisonMetric) -> bool) -> Table {
    by_group(title, groups, &known(groups, wanted), true)
}

/// A row for each group, with a column for each swept setting. Only a `detailed` table has the
/// controller's variant, the number of runs and the verdicts.
pub fn by_group(
    title: &str,
    groups: &[RunGroup],
    metrics: &[&ComparisonMetric],
    detailed: bool,
) -> Table {
    let keys = swept_keys(groups);
    let swept = keys
        .iter()
        .map(|&key| move |group: &RunGroup| Cell::text(group.swept_value(key).unwrap_or_default()));
    let swept = Vec::from_iter(swept);
    let detail = |cell| if detailed { cell } else { Cell::blank() };
    let variant = |group: &RunGroup| detail(Cell::text(group.controller_variant()));
    let runs = |group: &RunGroup| detail(Cell::formatted(Some(group.runs.len())));
    let verdicts = |group: &RunGroup| detail(held(failures::verdict_count([group])));
    let mut first: Vec<Column<RunGroup>> =
        vec![("case", "", &case), ("controller", "", &|group| Cell::text(group.unswept_name()))];
    first.extend(keys.iter().zip(&swept).map(|(&key, cell)| (key, "", cell as _)));
    first.extend::<[Column<RunGroup>; 3]>([
        ("variant", "", &variant),
        ("runs", "", &runs),
        ("ended", "", &|group| ended(&[group])),
    ]);
    let last: Column<RunGroup> = ("held", "", &verdicts);
    let cell = |group: &RunGroup, metric: &ComparisonMetric| match group.estimate(metric) {
        None if metric.needs_competition => Cell::blank(),
        estimate => {
            let cell = Cell::formatted(estimate.map(|estimate| estimate.scaled(metric.factor())));
            marked(cell, metric, group.ended() > 0)
        }
    };
    let table = with_metrics(title, groups, (&first, last), metrics, cell);
    let table = with_ended_note(table, groups);
    if groups.iter().any(|group| group.runs.len() > 1) {
        table.note("Each value is the mean over the seeds, ± its 95% confidence interval.")
    } else {
        table
    }
}

/// Each run, with a link to its own report from a page in `page_folder`.
pub fn runs(groups: &[RunGroup], page_folder: &Path) -> Table {
    let runs: Vec<(&RunGroup, &ComparedRun)> =
        groups.iter().flat_map(|group| group.runs.iter().map(move |run| (group, run))).collect();
    let first: [Column<(&RunGroup, &ComparedRun)>; 5] = [
        ("report", "", &|(_, run)| Cell {
            link: url(page_folder, &run.folder.join(PAGE)).filter(|_| run.has_files),
            ..Cell::text(run.folder.file_name().unwrap_or(run.folder.as_os_str()).display())
        }),
        ("path", "", &|(group, _)| Cell::text(group.path())),
        ("controller", "", &|(group, _)| Cell::text(group.contender())),
        ("seed", "", &|(_, run)| run.summary.run.seed.map_or(Cell::blank(), Cell::text)),
        ("ended", "at s", &|(_, run)| {
            let cell = |at_s| Cell::new(CellKind::Fails, format!("{at_s:.1}"));
            run.summary.ended_s().map_or(Cell::blank(), cell)
        }),
    ];
    let last: Column<(&RunGroup, &ComparedRun)> =
        ("held", "", &|(_, run)| held(VerdictCount::of(&run.summary.expectations)));
    let metrics = known(groups, |metric| metric.headline);
    let table = with_metrics("Runs", &runs, (&first, last), &metrics, |(_, run), metric| {
        let cell = Cell::number(metric.value(&run.summary).map(|value| value * metric.factor()));
        marked(cell, metric, run.summary.ended_s().is_some())
    });
    with_ended_note(table, groups)
}

/// The commands that `path` ran for each group that has any.
pub fn commands(groups: &[RunGroup]) -> Table {
    let commands = groups.iter().flat_map(|group| {
        let ingredients = group.runs[0].summary.run.ingredients.iter();
        let commands = ingredients.filter(|input| input.is_command());
        commands.map(|command| (group.contender(), command.role, &command.name))
    });
    Table::of::<(String, InputRole, &String)>(
        "Commands",
        &distinct(commands),
        &[
            ("controller", "", &|row| Cell::text(&row.0)),
            ("end", "", &|row| Cell::text(row.1)),
            ("command", "", &|row| Cell::text(row.2)),
        ],
    )
}

/// The controller and the overrides behind each label.
pub fn labels(groups: &[RunGroup]) -> Table {
    let rows = groups.iter().filter(|group| group.is_labelled()).map(|group| {
        let summary = &group.runs[0].summary;
        let unnamed = summary.run.set.iter().filter(|change| !group.variant.contains(change));
        let unnamed = Vec::from_iter(unnamed.map(String::as_str)).join(" ");
        [group.controller.clone(), controllers(summary), unnamed]
    });
    Table::of::<[String; 3]>(
        "Labels",
        &distinct(rows.filter(|row| !row[1].is_empty())),
        &[
            ("label", "", &|row| Cell::text(&row[0])),
            ("controller", "", &|row| Cell::text(&row[1])),
            ("settings", "", &|row| Cell::text(&row[2])),
        ],
    )
}

/// The relative URL from a folder to a file, if both exist. It stays valid if they are moved
/// together.
fn url(from: &Path, to: &Path) -> Option<String> {
    let (from, to) = (from.canonicalize().ok()?, to.canonicalize().ok()?);
    let common = from.iter().zip(&to).take_while(|(a, b)| a == b).count();
    let mut url = format!(".{}", "/..".repeat(from.iter().count() - common));
    for name in to.iter().skip(common) {
        url.push('/');
        for &byte in name.as_bytes() {
            if byte.is_ascii_alphanumeric() || b"-._=".contains(&byte) {
                url.push(char::from(byte));
            } else {
                write!(url, "%{byte:02X}").ok()?;
            }
        }
    }
    Some(url)
}

pub fn failures(groups: &[RunGroup]) -> Table {
    Table::of(
        "Failed expectations",
        &groups.iter().flat_map(failures::failures).collect::<Vec<_>>(),
        &[
            ("case", "", &|failure| Cell::text(failure.group.path())),
            ("controller", "", &|failure| Cell::text(failure.group.contender())),
            ("runs", "", &|failure| {
                Cell::new(
                    CellKind::Fails,
                    format!("{} of {}", failure.runs, failure.group.runs.len()),
                )
            }),
            ("expected behaviour", "", &|failure| Cell::text(&failure.worst.name)),
            ("metric", "", &|failure| Cell::text(&failure.worst.metric)),
            ("worst", "", &|failure| value(failure.worst)),
            ("limit", "", &|failure| Cell::text(bounds(failure.worst))),
        ],
    )
}

/// Each contender's verdicts over all cases. It is empty unless there are several contenders and
/// cases.
pub fn contenders(groups: &[RunGroup]) -> Table {
    let judged = groups.iter().filter(|group| !group.runs[0].summary.expectations.is_empty());
    let named: Vec<(String, &RunGroup)> = judged.map(|group| (group.contender(), group)).collect();
    let mut names = distinct(named.iter().map(|(name, _)| name));
    if names.len() == 1 || names.len() == named.len() {
        names.clear();
    }
    let of = |name: &String| -> Vec<&RunGroup> {
        named.iter().filter(|other| other.0 == *name).map(|other| other.1).collect()
    };
    Table::of(
        "Expectations by controller",
        &names,
        &[
            ("controller", "", &|name| Cell::text(name)),
            ("runs ended", "", &|name| ended(&of(name))),
            ("expectations held", "", &|name| held(failures::verdict_count(of(name)))),
            ("cases with no failure", "", &|name| {
                let groups = of(name);
                let clean =
                    groups.iter().filter(|&&group| failures::verdict_count([group]).failed == 0);
                Cell::text(format!("{} of {}", clean.count(), groups.len()))
            }),
        ],
    )
}

pub fn provenance<'a>(runs: impl Iterator<Item = &'a ComparedRun>) -> Table {
    let facts = distinct(runs.flat_map(|run| sources(&run.summary)));
    Table::of_facts("Versions and inputs", &facts)
}
