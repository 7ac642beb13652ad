//! Writes `compare.json`, `compare.csv` and `runs.csv`. Fractions are from 0 to 1, and nothing is
//! rounded.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde_json::{Value, json};

use super::groups::Group;
use super::metrics::METRICS;
use super::{ComparedRun, Comparison, failures, sameness};
use crate::lab::report::run::VerdictCount;
use crate::lab::report::sheet::{self, Text};

const FORMAT: u32 = 1;

pub fn document(comparison: &Comparison) -> Value {
    let run = |run: &ComparedRun| {
        let metrics = METRICS.iter().map(|metric| (metric.key, (metric.of)(&run.summary)));
        json!({
            "folder": run.folder.to_string_lossy(),
            "seed": run.summary.run.seed,
            "ended_s": run.summary.ended_s(),
            "metrics": metrics.collect::<BTreeMap<_, _>>(),
            "warnings": run.summary.warnings,
        })
    };
    let group = |group: &Group| {
        let metrics = METRICS.iter().map(|metric| (metric.key, group.estimate(metric)));
        let failures = failures::failures(group)
            .map(|failure| json!({"runs": failure.runs, "worst": failure.worst}));
        json!({
            "case": group.case,
            "controller": group.controller,
            "controller_variant": group.controller_variant(),
            "variant": group.variant,
            "ingredients": group.runs[0].summary.run.ingredients,
            "ended": group.ended(),
            "metrics": metrics.collect::<BTreeMap<_, _>>(),
            "expectations": failures::tally([group]),
            "failures": failures.collect::<Vec<_>>(),
            "runs": group.runs.iter().map(run).collect::<Vec<_>>(),
        })
    };
    json!({
        "format": FORMAT,
        "shared": comparison.shared,
        "expectations": failures::tally(&comparison.groups),
        "groups": comparison.groups.iter().map(group).collect::<Vec<_>>(),
        "warnings": comparison.warnings,
        "notes": Vec::from_iter(sameness::limits(&comparison.groups)),
    })
}

const NAMES: [&str; 3] = ["case", "controller", "variant"];

fn names(group: &Group) -> [Text<String>; 3] {
    let case = group.case.clone().unwrap_or_default();
    [case, group.controller.clone(), group.variant.join(" ")].map(Text)
}

pub fn write_groups(groups: &[Group], output: impl Write) -> io::Result<()> {
    let figures = METRICS.map(|metric| [metric.key.to_owned(), format!("{}_ci95", metric.key)]);
    let head = NAMES.into_iter().chain(["runs", "held", "failed"]);
    let rows = groups.iter().map(|group| {
        let tally = failures::tally([group]);
        let figures = METRICS.map(|metric| {
            let estimate = group.estimate(&metric);
            (estimate.map(|found| found.mean), estimate.and_then(|found| found.ci95))
        });
        (
            names(group),
            group.runs.len(),
            tally.held,
            tally.failed,
            figures,
            group.ended(),
            Text(group.controller_variant()),
        )
    });
    let head = head
        .chain(figures.iter().flatten().map(String::as_str))
        .chain(["ended", "controller_variant"]);
    sheet::write(output, head, rows)
}

pub fn write_runs(groups: &[Group], output: impl Write) -> io::Result<()> {
    let head = NAMES.into_iter().chain(["seed", "folder", "held", "failed"]);
    let rows = groups.iter().flat_map(|group| {
        group.runs.iter().map(move |ComparedRun { folder, summary, .. }| {
            let tally = VerdictCount::of(&summary.expectations);
            let figures = METRICS.map(|metric| (metric.of)(summary));
            let folder = Text(folder.to_string_lossy());
            (
                names(group),
                summary.run.seed,
                folder,
                tally.held,
                tally.failed,
                figures,
                summary.ended_s(),
                Text(group.controller_variant()),
            )
        })
    });
    sheet::write(
        output,
        head.chain(METRICS.map(|metric| metric.key)).chain(["ended_s", "controller_variant"]),
        rows,
    )
}
