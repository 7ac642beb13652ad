//! Sorts runs into groups, and names each group by how it differs from the others.

use std::collections::{BTreeMap, BTreeSet};

use super::confidence_interval::MeanWithInterval;
use super::metrics::Metric;
use super::{ComparedRun, run_inputs, sameness};
use crate::lab::report::run::{controller_variants, controllers, distinct, video};
use crate::protocol::model::Span;

/// The maximum number of differences in a group's name.
pub const MAX_DIFFERENCES: usize = 3;

/// Settings that a group's name already takes from its runs' summaries.
const NAMED_ELSEWHERE: [&str; 2] = ["controller", "codec"];

/// A complete run may have no packet for this long before its end, while the path drains.
const QUIET_END: Span = Span::secs(2);

/// Runs that differ only in their seed. There is at least one.
#[derive(Debug)]
pub struct Group {
    pub case: Option<String>,
    pub controller: String,
    /// The other words of its name, which distinguish it from the other groups.
    pub variant: Vec<String>,
    pub runs: Vec<ComparedRun>,
}

impl Group {
    pub fn estimate(&self, metric: &Metric) -> Option<MeanWithInterval> {
        let sample = self.runs.iter().filter_map(|run| (metric.of)(&run.summary));
        MeanWithInterval::of(&sample.collect::<Vec<_>>())
    }

    /// How many of its runs had a call that a breaker ended.
    pub fn ended(&self) -> usize {
        self.runs.iter().filter_map(|run| run.summary.ended_s()).count()
    }

    /// Whether its controller ran tuned or as published. Empty for one that has no specification.
    pub fn controller_variant(&self) -> String {
        controller_variants(&self.runs[0].summary)
    }

    /// Its name among the groups of its case.
    pub fn contender(&self) -> String {
        let words = std::iter::once(&self.controller).chain(&self.variant);
        words.filter(|word| !word.is_empty()).cloned().collect::<Vec<_>>().join(" ")
    }

    pub fn name(&self) -> String {
        self.case.iter().cloned().chain([self.contender()]).collect::<Vec<_>>().join(" ")
    }
}

/// Returns the groups, sorted by case, and the conditions that all runs share.
pub fn gather(entries: Vec<ComparedRun>, warnings: &mut Vec<String>) -> (Vec<Group>, Vec<String>) {
    let shared = common(entries.iter());
    // A capture has no known conditions, and must not make every other group's name list its own.
    let usual = common(entries.iter().filter(|entry| entry.summary.run.version.is_some()));

    let mut groups: Vec<Group> = Vec::new();
    for runs in sameness::partition(entries, warnings) {
        let first = &runs[0];
        let mut variant = circumstances(first);
        variant.retain(|fact| !usual.contains(fact));
        if sameness::stands_alone(first) {
            variant.insert(0, first.folder.display().to_string());
        }
        let controller = Some(controllers(&first.summary)).filter(|names| !names.is_empty());
        let controller = controller.or_else(|| run_inputs::sender_program(first));
        let (case, controller) = (first.summary.run.case.clone(), controller.unwrap_or_default());
        groups.push(Group { case, controller, variant, runs });
    }
    let cases = distinct(groups.iter().map(|group| group.case.clone()));
    groups.sort_by_key(|group| cases.iter().position(|case| *case == group.case));
    tell_apart(&mut groups);
    (groups, shared)
}

fn common<'a>(entries: impl Iterator<Item = &'a ComparedRun>) -> Vec<String> {
    let both = |mut facts: Vec<String>, others: Vec<String>| {
        facts.retain(|fact| others.contains(fact));
        facts
    };
    entries.map(circumstances).reduce(both).unwrap_or_default()
}

/// A run's conditions other than its case, controller and seed, such as its clip and overrides.
fn circumstances(entry: &ComparedRun) -> Vec<String> {
    let run = &entry.summary.run;
    let mut facts = vec![video(&entry.summary)];
    facts.extend(run.set.iter().cloned());
    facts.extend((run.case.is_some() && !run.virtual_time).then(|| "live".into()));
    facts.extend(excerpt(entry));
    facts.extend(run.version.iter().map(|version| format!("tidewire {version}")));
    facts.retain(|fact| !fact.is_empty());
    facts
}

/// A description of the time range that a summary covers, if that is not the whole case.
pub fn excerpt(entry: &ComparedRun) -> Option<String> {
    let summary = &entry.summary;
    let tripped = summary.ended_s().is_some();
    let covered_s = summary.to_s - summary.case_start_s.unwrap_or(0.0);
    let short = entry.duration.is_some_and(|whole| covered_s < (whole - QUIET_END).as_secs());
    let partial = summary.from_s > 0.0 || (short && !tripped);
    partial.then(|| format!("only {:.0}–{:.0} s", summary.from_s, summary.to_s))
}

/// Adds to the groups' names whatever still distinguishes them. Names that remain equal get the
/// run's folder.
fn tell_apart(groups: &mut [Group]) {
    let all = Vec::from_iter(0..groups.len());
    run_inputs::name_differences(groups, &all, &run_inputs::OF_EVERY_RUN);
    for places in alike(groups, |group| group.controller.clone()) {
        run_inputs::name_differences(groups, &places, &run_inputs::OF_A_CONTROLLER);
    }
    let setup = |group: &Group| (group.case.clone(), group.runs[0].summary.run.set.clone());
    for places in alike(groups, setup) {
        name_differences(groups, &places, &NAMED_ELSEWHERE);
    }
    for places in alike(groups, Group::name) {
        name_differences(groups, &places, &[]);
    }
    for places in alike(groups, Group::name) {
        run_inputs::name_differences(groups, &places, &run_inputs::OF_A_CASE);
        run_inputs::name_videos(groups, &places);
    }
    for place in alike(groups, Group::name).into_iter().flatten() {
        let group = &mut groups[place];
        group.variant.push(group.runs[0].folder.display().to_string());
    }
}

/// Adds to each of these groups its own values of the settings in which they differ.
fn name_differences(groups: &mut [Group], places: &[usize], except: &[&str]) {
    let settings = places.iter().map(|&at| (at, groups[at].runs[0].settings.clone()));
    let settings: Vec<_> = settings.filter(|(_, own)| !own.is_empty()).collect();
    let mut keys: BTreeSet<&String> = settings.iter().flat_map(|(_, own)| own.keys()).collect();
    keys.retain(|&key| settings.windows(2).any(|pair| pair[0].1.get(key) != pair[1].1.get(key)));
    for (place, own) in &settings {
        let facts = keys.iter().filter_map(|&key| {
            let name = key.rsplit('.').next().filter(|name| !except.contains(name))?;
            Some(format!("{name}={}", own.get(key)?))
        });
        groups[*place].variant.extend(distinct(facts).into_iter().take(MAX_DIFFERENCES));
    }
}

/// The indices of each set of two or more groups that have the same `key`.
fn alike<K: Ord>(groups: &[Group], key: impl Fn(&Group) -> K) -> Vec<Vec<usize>> {
    let mut by_key: BTreeMap<K, Vec<usize>> = BTreeMap::new();
    for (place, group) in groups.iter().enumerate() {
        by_key.entry(key(group)).or_default().push(place);
    }
    by_key.into_values().filter(|places| places.len() > 1).collect()
}
