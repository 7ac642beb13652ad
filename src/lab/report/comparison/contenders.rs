//! The runs of a comparison, arranged by contender and by path.

use std::collections::BTreeMap;

use super::confidence_interval::MeanWithInterval;
use super::group::{ComparedPath, ComparedRun, RunGroup};
use super::metrics::ComparisonMetric;

/// The runs of one controller with one set of settings: a group for each path.
pub struct ContenderRuns<'c> {
    pub name: String,
    /// Its place among the contenders, which decides the style of its lines.
    pub index: usize,
    /// There is at least one.
    pub groups: Vec<&'c RunGroup>,
    /// The groups on the paths that every contender has. If there is no such path, all its groups.
    pub comparable: Vec<&'c RunGroup>,
    by_path: BTreeMap<ComparedPath, &'c RunGroup>,
}

/// The groups that have the same `key`, in order of first appearance.
pub fn arranged<'c, K: Ord>(
    groups: impl IntoIterator<Item = &'c RunGroup>,
    key: impl Fn(&RunGroup) -> K,
) -> Vec<Vec<&'c RunGroup>> {
    super::repeats::split(groups, |group| key(group))
}

pub fn contenders(groups: &[RunGroup]) -> Vec<ContenderRuns<'_>> {
    let sets = arranged(groups, RunGroup::contender);
    let mut counts: BTreeMap<ComparedPath, usize> = BTreeMap::new();
    for group in groups {
        *counts.entry(group.path()).or_default() += 1;
    }
    let count = sets.len();
    let has_common_path = counts.values().any(|&groups| groups == count);
    let is_comparable = |group: &&RunGroup| !has_common_path || counts[&group.path()] == count;
    let mut contenders = Vec::new();
    for (index, groups) in sets.into_iter().enumerate() {
        contenders.push(ContenderRuns {
            name: groups[0].contender(),
            index,
            comparable: groups.iter().copied().filter(is_comparable).collect(),
            by_path: groups.iter().map(|&group| (group.path(), group)).collect(),
            groups,
        });
    }
    contenders
}

impl<'c> ContenderRuns<'c> {
    pub fn on(&self, path: &ComparedPath) -> Option<&'c RunGroup> {
        self.by_path.get(path).copied()
    }

    pub fn estimate(&self, metric: &ComparisonMetric) -> Option<MeanWithInterval> {
        estimate(&self.comparable, metric)
    }

    pub fn comparable_runs(&self) -> impl Iterator<Item = &'c ComparedRun> {
        self.comparable.iter().flat_map(|group| &group.runs)
    }
}

/// The mean over the groups, each of which counts once. For one group, the mean over its seeds.
pub fn estimate(groups: &[&RunGroup], metric: &ComparisonMetric) -> Option<MeanWithInterval> {
    if let [group] = groups {
        return group.estimate(metric);
    }
    let means = groups.iter().filter_map(|group| Some(group.estimate(metric)?.mean));
    MeanWithInterval::of(&Vec::from_iter(means))
}
