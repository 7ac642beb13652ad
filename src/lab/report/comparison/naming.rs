//! Sorts runs into groups, and names each group by how it differs from the others.

use std::collections::BTreeSet;

use super::group::{ComparedRun, MAX_DIFFERENCES, RunGroup};
use super::{repeats, run_inputs};
use crate::lab::report::run::{controllers, distinct, video};

/// Settings that a group's name already takes from its runs' summaries.
const NAMED_ELSEWHERE: [&str; 2] = ["controller", "codec"];

/// Returns the groups, sorted by case, and the conditions that all runs share.
pub fn named_groups(
    entries: Vec<ComparedRun>,
    warnings: &mut Vec<String>,
) -> (Vec<RunGroup>, Vec<String>) {
    let shared = common_conditions(entries.iter());
    // A capture has no known conditions, and must not make every other group's name list its own.
    let default_conditions =
        common_conditions(entries.iter().filter(|entry| entry.summary.run.version.is_some()));

    let mut groups: Vec<RunGroup> = Vec::new();
    for runs in repeats::partition(entries, warnings) {
        let first = &runs[0];
        let mut variant = conditions(first);
        variant.retain(|fact| !default_conditions.contains(fact));
        if repeats::is_ungroupable(first) {
            variant.insert(0, first.folder.display().to_string());
        }
        let mut controller = controllers(&first.summary);
        if controller.is_empty() {
            controller = run_inputs::sender_program(first).unwrap_or_default();
        }
        let run = &first.summary.run;
        let controller = run.label.clone().unwrap_or(controller);
        let swept = run.set.iter().filter(|change| variant.contains(change));
        let swept = swept.filter_map(|change| change.parse().ok()).collect();
        groups.push(RunGroup { case: run.case.clone(), controller, variant, swept, runs });
    }
    shorten_labelled(&mut groups);
    let cases = distinct(groups.iter().map(|group| group.case.clone()));
    groups.sort_by_key(|group| cases.iter().position(|case| *case == group.case));
    disambiguate(&mut groups);
    (groups, shared)
}

/// Removes from labelled groups' names what all groups of the label have, as the label says it.
fn shorten_labelled(groups: &mut [RunGroup]) {
    let labelled = (0..groups.len()).filter(|&index| groups[index].is_labelled());
    for indices in repeats::split(labelled, |&index| groups[index].controller.clone()) {
        let words = groups[indices[0]].contender_words().into_iter().map(String::from);
        let is_common = |word: &String| indices.iter().all(|&at| groups[at].variant.contains(word));
        let common = Vec::from_iter(words.filter(is_common));
        for index in indices {
            groups[index].variant.retain(|word| !common.contains(word));
            groups[index].swept.retain(|change| !common.contains(&change.to_string()));
        }
    }
}

fn common_conditions<'a>(entries: impl Iterator<Item = &'a ComparedRun>) -> Vec<String> {
    let both = |mut facts: Vec<String>, others: Vec<String>| {
        facts.retain(|fact| others.contains(fact));
        facts
    };
    entries.map(conditions).reduce(both).unwrap_or_default()
}

/// A run's conditions other than its case, controller and seed, such as its clip and overrides.
fn conditions(entry: &ComparedRun) -> Vec<String> {
    let run = &entry.summary.run;
    let names_video = run.set.iter().any(|change| change.starts_with("video="));
    let mut facts = Vec::from_iter((!names_video).then(|| video(&entry.summary)));
    facts.extend(run.set.iter().filter(|change| !change.starts_with("label=")).cloned());
    if run.case.is_some() && !run.virtual_time {
        facts.push("live".into());
    }
    facts.extend(entry.partial_range());
    facts.extend(run.version.iter().map(|version| format!("tidewire {version}")));
    facts.retain(|fact| !fact.is_empty());
    facts
}

/// Adds to the groups' names whatever still distinguishes them. Names that remain equal get the
/// run's folder.
fn disambiguate(groups: &mut [RunGroup]) {
    // Different labels need nothing more to tell their groups apart.
    let label = |group: &RunGroup| group.runs[0].summary.run.label.clone();
    for indices in sharing_key(groups, label) {
        run_inputs::name_differences(groups, &indices, &run_inputs::OF_EVERY_RUN);
    }
    for indices in sharing_key(groups, |group| group.controller.clone()) {
        run_inputs::name_differences(groups, &indices, &run_inputs::OF_A_CONTROLLER);
    }
    let setup = |group: &RunGroup| {
        (group.case.clone(), group.runs[0].summary.run.set.clone(), label(group))
    };
    for indices in sharing_key(groups, setup) {
        name_differences(groups, &indices, &NAMED_ELSEWHERE);
    }
    for indices in sharing_key(groups, RunGroup::name) {
        name_differences(groups, &indices, &[]);
    }
    for indices in sharing_key(groups, RunGroup::name) {
        run_inputs::name_differences(groups, &indices, &run_inputs::OF_A_CASE);
        run_inputs::name_videos(groups, &indices);
    }
    for index in sharing_key(groups, RunGroup::name).into_iter().flatten() {
        let group = &mut groups[index];
        group.variant.push(group.runs[0].folder.display().to_string());
    }
}

/// Adds to each of these groups its own values of the settings in which they differ.
fn name_differences(groups: &mut [RunGroup], indices: &[usize], except: &[&str]) {
    let settings = indices.iter().map(|&at| (at, groups[at].runs[0].settings.clone()));
    let settings: Vec<_> = settings.filter(|(_, own)| !own.is_empty()).collect();
    let mut keys: BTreeSet<&String> = settings.iter().flat_map(|(_, own)| own.keys()).collect();
    keys.retain(|&key| settings.windows(2).any(|pair| pair[0].1.get(key) != pair[1].1.get(key)));
    for (index, own) in &settings {
        let facts = keys.iter().filter_map(|&key| {
            let name = key.rsplit('.').next().filter(|name| !except.contains(name))?;
            Some(format!("{name}={}", own.get(key)?))
        });
        groups[*index].variant.extend(distinct(facts).into_iter().take(MAX_DIFFERENCES));
    }
}

/// The indices of each set of two or more groups that have the same `key`.
fn sharing_key<K: Ord>(groups: &[RunGroup], key: impl Fn(&RunGroup) -> K) -> Vec<Vec<usize>> {
    let mut sets = repeats::split(0..groups.len(), |&index| key(&groups[index]));
    sets.retain(|indices| indices.len() > 1);
    sets
}
