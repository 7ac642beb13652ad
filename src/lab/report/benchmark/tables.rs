//! The benchmark's tables for the terminal.

use super::ranking::{Contender, Ranking, UNCONTESTED, standings};
use super::row::{BenchmarkRow, Figures, PathClass};
use crate::lab::report::number::brief;
use crate::lab::report::table::{Cell, Column, ColumnKind, Table};

/// A metric's column: its name, its unit, and a function that makes its cell.
type Shown = (&'static str, &'static str, fn(&Figures) -> Cell);

const FIGURES: [Shown; 11] = [
    ("ended", "", |it| match it.calls_ended {
        0 => Cell::blank(),
        count => Cell::new(ColumnKind::Fails, count),
    }),
    ("use", "", |it| Cell::number(it.r#use)),
    ("queue p95", "ms", |it| Cell::number(it.queue_p95_ms)),
    ("frame p95", "ms", |it| Cell::number(it.frame_p95_ms)),
    ("on time", "", |it| Cell::number(it.on_time)),
    ("frames", "/s", |it| Cell::number(it.frames_per_s)),
    ("loss", "%", |it| Cell::percent(it.loss)),
    ("SSIM", "", |it| optional(it.ssim)),
    ("Jain", "", |it| optional(it.jain)),
    ("to TCP", "", |it| optional(it.ratio_to_tcp)),
    ("breakers", "", |it| Cell::figure(Some(it.breaker_actions))),
];

fn optional(value: Option<f64>) -> Cell {
    value.map_or_else(Cell::blank, |_| Cell::number(value))
}

fn share(value: Option<f64>) -> Cell {
    optional(value.map(|share| share * 100.0))
}

/// The details come first, so that the summary stays on the screen.
pub fn all(contenders: &[Contender]) -> Vec<Table> {
    let [by_competitor, by_trait] = standings(contenders);
    let mut tables = Vec::from_iter(contenders.first().map(worst));
    tables.push(of_standings(&format!("By kind of path, with {UNCONTESTED}"), &by_trait));
    tables.push(of_standings("By competitor", &by_competitor).note(
        "Delays and the ratio to TCP are medians over the paths, breakers a sum, and the rest means.",
    ));
    tables.push(duels(contenders));
    tables
}

/// A table with the [`FIGURES`] between other columns.
fn around_figures<T>(
    title: &str,
    items: &[T],
    figures: fn(&T) -> &Figures,
    [before, after]: [&[Column<T>]; 2],
) -> Table {
    let cells = FIGURES.map(|(.., cell)| move |item: &T| cell(figures(item)));
    let middle = FIGURES.iter().zip(&cells).map(|(shown, cell)| (shown.0, shown.1, cell as _));
    let columns: Vec<Column<T>> =
        before.iter().copied().chain(middle).chain(after.iter().copied()).collect();
    let table = Table::of(title, items, &columns);
    if items.iter().all(|item| figures(item).calls_ended == 0) {
        return table;
    }
    table.note(
        "\"ended\" counts the paths on which a breaker ended a call. The rest of such a path counts \
         as frozen, with nothing sent; its delays and loss are of the time before.",
    )
}

fn of_standings(title: &str, standings: &[Ranking]) -> Table {
    let before: &[Column<Ranking>] = &[
        ("kind", "", &|it| Cell::text(it.kind)),
        ("paths", "", &|it| Cell::figure(Some(it.paths))),
        ("controller", "", &|it| Cell::text(it.controller)),
    ];
    let after: &[Column<Ranking>] = &[
        ("score", "", &|it| Cell::number(it.score)),
        ("beats all", "%", &|it| share(it.beats_all)),
    ];
    around_figures(title, standings, |it| &it.figures, [before, after])
}

fn duels(contenders: &[Contender]) -> Table {
    let cells = contenders.iter().map(|other| {
        move |one: &Contender| share(one.duel(other).beats.filter(|_| one.name != other.name))
    });
    let cells: Vec<_> = cells.collect();
    let mut columns: Vec<Column<Contender>> = vec![("", "", &|one| Cell::text(&one.name))];
    columns
        .extend(contenders.iter().zip(&cells).map(|(other, cell)| (&*other.name, "%", cell as _)));
    let title = format!("Paths with {UNCONTESTED} on which the row beats the column");
    Table::of(&title, if contenders.len() > 1 { contenders } else { &[] }, &columns)
        .note("To beat another is to have both more use and a lower frame p95, or to outlast it.")
}

fn worst(contender: &Contender) -> Table {
    let before: &[Column<&BenchmarkRow>] = &[
        ("path", "", &|row| Cell::text(describe(&row.traits))),
        ("score", "", &|row| Cell::number(Some(row.score))),
    ];
    let after: &[Column<&BenchmarkRow>] = &[("replay", "", &|row| Cell::text(&row.replay))];
    let title = format!("The worst tenth for {}, without and with a competitor", contender.name);
    around_figures(&title, &contender.worst(), |row| &row.figures, [before, after])
}

fn describe(path: &PathClass) -> String {
    let PathClass { capacity, delay_ms, queue_ms, discipline, flows, .. } = path;
    let kbps = path.capacity_kbps.map(|kbps| format!(" {kbps:.0}k")).unwrap_or_default();
    let mut words = vec![format!("{capacity}{kbps}, {delay_ms} ms, {discipline} {queue_ms} ms")];
    words.extend((path.path_loss > 0.0).then(|| format!("{}%", brief(path.path_loss * 100.0))));
    words.extend((*flows > 1).then(|| format!("{flows} flows")));
    words.extend(path.competitor.map(|kind| kind.to_string()));
    words.join(", ")
}
