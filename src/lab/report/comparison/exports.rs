//! Writes `compare.json`, `compare.csv`, `runs.csv` and `paired.csv`. Fractions are from 0 to 1, and nothing is
//! rounded.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::group::{ComparedRun, RunGroup, swept_keys};
use super::metrics::METRICS;
use super::paired::Pairing;
use super::{failures, repeats};
use crate::diagnostic::Diagnostic;
use crate::lab::report::csv_writer::{self, CsvText};
use crate::lab::report::run::VerdictCount;

const FORMAT: u32 = 1;

pub fn document(groups: &[RunGroup], shared: &[String], warnings: &[Diagnostic]) -> Value {
    let run = |run: &ComparedRun| {
        let metrics = METRICS.iter().map(|metric| (metric.key, metric.value(&run.summary)));
        json!({
            "folder": run.folder.to_string_lossy(),
            "seed": run.summary.run.seed,
            "ended_s": run.summary.ended_s(),
            "metrics": metrics.collect::<BTreeMap<_, _>>(),
            "warnings": run.summary.warnings,
        })
    };
    let group = |group: &RunGroup| {
        let metrics = METRICS.iter().map(|metric| (metric.key, group.estimate(metric)));
        let failures = failures::failures(group)
            .map(|failure| json!({"runs": failure.runs, "worst": failure.worst}));
        json!({
            "case": group.case,
            "controller": group.controller,
            "controller_variant": group.controller_variant(),
            "variant": group.variant,
            "set": BTreeMap::from_iter(group.swept.iter().map(|it| (&it.key, &it.value))),
            "ingredients": group.runs[0].summary.run.ingredients,
            "ended": group.ended(),
            "metrics": metrics.collect::<BTreeMap<_, _>>(),
            "expectations": failures::verdict_count([group]),
            "failures": failures.collect::<Vec<_>>(),
            "runs": group.runs.iter().map(run).collect::<Vec<_>>(),
        })
    };
    json!({
        "format": FORMAT,
        "shared": shared,
        "expectations": failures::verdict_count(groups),
        "groups": groups.iter().map(group).collect::<Vec<_>>(),
        "warnings": Vec::from_iter(warnings.iter().map(Diagnostic::to_string)),
        "notes": Vec::from_iter(repeats::unchecked_note(groups)),
    })
}

/// Each pairing's difference in each metric.
pub fn differences(pairings: &[Pairing]) -> Vec<Value> {
    let pairing = |pairing: &Pairing| {
        let metrics = METRICS.iter().filter_map(|metric| {
            let found = pairing.difference(metric)?;
            let difference = json!({
                "mean": found.estimate.mean,
                "ci95": found.estimate.ci95,
                "over": found.over,
                "pairs": found.samples.len(),
                "better": found.better,
            });
            Some((metric.key, difference))
        });
        json!({
            "controller": pairing.contender.name,
            "baseline": pairing.baseline.name,
            "metrics": metrics.collect::<BTreeMap<_, _>>(),
        })
    };
    pairings.iter().map(pairing).collect()
}

pub fn write_differences(pairings: &[Pairing], output: impl Write) -> io::Result<()> {
    let header = ["controller", "baseline", "metric", "mean", "ci95", "over", "pairs", "better"];
    let rows = pairings.iter().flat_map(|pairing| {
        METRICS.iter().filter_map(|metric| {
            let found = pairing.difference(metric)?;
            let names = [pairing.contender, pairing.baseline].map(|it| CsvText(&it.name));
            let estimate = (found.estimate.mean, found.estimate.ci95);
            Some((names, metric.key, estimate, found.over, found.samples.len(), found.better))
        })
    });
    csv_writer::write(output, header, rows)
}

fn swept_columns(keys: &[&str]) -> Vec<String> {
    keys.iter().map(|key| format!("set.{key}")).collect()
}

fn swept_values<'g>(group: &'g RunGroup, keys: &[&str]) -> Vec<Option<CsvText<&'g str>>> {
    keys.iter().map(|key| group.swept_value(key).map(CsvText)).collect()
}

const NAMES: [&str; 3] = ["case", "controller", "variant"];

fn names(group: &RunGroup) -> [CsvText<String>; 3] {
    let case = group.case.clone().unwrap_or_default();
    [case, group.controller.clone(), group.variant.join(" ")].map(CsvText)
}

pub fn write_groups(groups: &[RunGroup], output: impl Write) -> io::Result<()> {
    let figures: Vec<_> = METRICS
        .iter()
        .map(|metric| [metric.key.to_owned(), format!("{}_ci95", metric.key)])
        .collect();
    let keys = &swept_keys(groups);
    let swept = swept_columns(keys);
    let header = NAMES.into_iter().chain(["runs", "held", "failed"]);
    let rows = groups.iter().map(|group| {
        let verdict_count = failures::verdict_count([group]);
        let figures: Vec<_> = METRICS
            .iter()
            .map(|metric| {
                let estimate = group.estimate(metric);
                (estimate.map(|found| found.mean), estimate.and_then(|found| found.ci95))
            })
            .collect();
        (
            names(group),
            group.runs.len(),
            verdict_count.held,
            verdict_count.failed,
            figures,
            group.ended(),
            CsvText(group.controller_variant()),
            swept_values(group, keys),
        )
    });
    let header = header
        .chain(figures.iter().flatten().map(String::as_str))
        .chain(["ended", "controller_variant"])
        .chain(swept.iter().map(String::as_str));
    csv_writer::write(output, header, rows)
}

pub fn write_runs(groups: &[RunGroup], output: impl Write) -> io::Result<()> {
    let keys = &swept_keys(groups);
    let swept = swept_columns(keys);
    let header = NAMES.into_iter().chain(["seed", "folder", "held", "failed"]);
    let rows = groups.iter().flat_map(|group| {
        group.runs.iter().map(move |ComparedRun { folder, summary, .. }| {
            let verdict_count = VerdictCount::of(&summary.expectations);
            let figures: Vec<_> = METRICS.iter().map(|metric| metric.value(summary)).collect();
            let folder = CsvText(folder.to_string_lossy());
            (
                names(group),
                summary.run.seed,
                folder,
                verdict_count.held,
                verdict_count.failed,
                figures,
                summary.ended_s(),
                CsvText(group.controller_variant()),
                swept_values(group, keys),
            )
        })
    });
    csv_writer::write(
        output,
        header
            .chain(METRICS.iter().map(|metric| metric.key))
            .chain(["ended_s", "controller_variant"])
            .chain(swept.iter().map(String::as_str)),
        rows,
    )
}
