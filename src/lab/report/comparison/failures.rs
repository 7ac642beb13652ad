//! Summarises failed expectations, circuit breaker actions and warnings over many runs.

use std::collections::BTreeMap;

use super::group::RunGroup;
use crate::lab::analysis::{Summary, Verdict};
use crate::lab::report::number::counted;
use crate::lab::report::run::{VerdictCount, interventions};

/// The maximum number of names in one sentence, and of distinct warnings that are quoted.
const MAX_NAMED: usize = 8;

pub fn verdict_count<'a>(groups: impl IntoIterator<Item = &'a RunGroup>) -> VerdictCount {
    let runs = groups.into_iter().flat_map(|group| &group.runs);
    VerdictCount::of(runs.flat_map(|run| &run.summary.expectations))
}

/// An expectation that failed in some runs of a group.
pub struct FailedExpectation<'a> {
    pub group: &'a RunGroup,
    pub runs: usize,
    /// The verdict of the run that was furthest from the limit.
    pub worst: &'a Verdict,
}

pub fn failures(group: &RunGroup) -> impl Iterator<Item = FailedExpectation<'_>> {
    // The runs have one case, and so the same expectations in the same order.
    (0..group.runs[0].summary.expectations.len()).filter_map(move |index| {
        let verdicts = group.runs.iter().filter_map(|run| run.summary.expectations.get(index));
        let failed: Vec<_> = verdicts.filter(|verdict| verdict.holds == Some(false)).collect();
        let miss = |found: &Verdict| found.value.map_or(f64::MAX, |v| (v - found.limit).abs());
        let worst = failed.iter().max_by(|a, b| miss(a).total_cmp(&miss(b)))?;
        Some(FailedExpectation { group, runs: failed.len(), worst })
    })
}

/// Sentences that say where circuit breakers acted, followed by the runs' distinct warnings.
pub fn alerts(groups: &[RunGroup]) -> Vec<String> {
    let sentence = |action: &str, applies: fn(&Summary) -> bool| {
        let named = groups.iter().filter_map(|group| {
            let count = group.runs.iter().filter(|run| applies(&run.summary)).count();
            let all = counted(group.runs.len(), "run");
            (count > 0).then(|| format!("{} ({count} of {all})", group.name()))
        });
        Some(format!("A circuit breaker {action} in {}.", list_names(named.collect())?))
    };
    let ended = sentence("ended the call", |run| run.ended_s().is_some());
    let acted = sentence("acted without ending the call", |run| {
        run.ended_s().is_none() && interventions(run).next().is_some()
    });
    let mut alerts = Vec::from_iter(ended.into_iter().chain(acted));

    let mut warned: BTreeMap<&str, Vec<String>> = BTreeMap::new();
    for run in groups.iter().flat_map(|group| &group.runs) {
        for warning in &run.summary.warnings {
            warned.entry(warning).or_default().push(run.folder.display().to_string());
        }
    }
    let more = warned.len().saturating_sub(MAX_NAMED);
    let sentences = warned.into_iter().take(MAX_NAMED);
    alerts.extend(sentences.filter_map(|(warning, folders)| {
        Some(format!("Warning from {}: {warning}", list_names(folders)?))
    }));
    if more > 0 {
        alerts.push(format!("The runs' own reports have {}.", counted(more, "more warning")));
    }
    alerts
}

/// The first few names, and how many more there are.
pub fn list_names(mut names: Vec<String>) -> Option<String> {
    let more = names.split_off(names.len().min(MAX_NAMED)).len();
    let rest = if more > 0 { format!(" and {more} more") } else { String::new() };
    (!names.is_empty()).then(|| names.join(", ") + &rest)
}
