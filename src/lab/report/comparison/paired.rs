//! Paired differences: each contender against a baseline, on the same paths with the same seeds.

use super::confidence_interval::MeanWithInterval;
use super::contenders::ContenderRuns;
use super::group::RunGroup;
use super::metrics::ComparisonMetric;
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::analysis::mean;

/// The baseline if none is named and it has run: what papers compare with.
const DEFAULT_BASELINE: &str = "goog";

/// A contender, and the baseline that it is compared with.
#[derive(Clone, Copy)]
pub struct Pairing<'c> {
    pub contender: &'c ContenderRuns<'c>,
    pub baseline: &'c ContenderRuns<'c>,
}

/// One metric of a contender, minus that of its baseline.
pub struct PairedDifference {
    pub estimate: MeanWithInterval,
    /// One difference for each path or, if there is only one path, for each seed.
    pub samples: Vec<f64>,
    /// `path` or `seed`.
    pub over: &'static str,
    /// The number of samples in which the contender is better.
    pub better: usize,
}

/// Fails unless `name` is that of a contender or of a contender's controller.
pub fn check_baseline(contenders: &[ContenderRuns], name: &str) -> Result<(), Diagnostic> {
    if !baselines(contenders, name).is_empty() {
        return Ok(());
    }
    let names = Vec::from_iter(contenders.iter().map(|it| format!("{:?}", it.name)));
    let text = format!("no run has the label {name:?}: choose from {}", names.join(", "));
    Err(Diagnostic::new(text, &[Setting::Baseline]))
}

/// The contender of this name, or else every variant of the controller of this name.
fn baselines<'c>(contenders: &'c [ContenderRuns<'c>], name: &str) -> Vec<&'c ContenderRuns<'c>> {
    match contenders.iter().find(|contender| contender.name == name) {
        Some(contender) => vec![contender],
        None => contenders.iter().filter(|it| it.groups[0].controller == name).collect(),
    }
}

/// Pairs each other contender with the baseline. Of several variants of the baseline, it gets the
/// one that has its own settings.
pub fn pairings<'c>(contenders: &'c [ContenderRuns<'c>], name: Option<&str>) -> Vec<Pairing<'c>> {
    let mut baselines = baselines(contenders, name.unwrap_or(DEFAULT_BASELINE));
    if baselines.is_empty() || baselines.len() == contenders.len() {
        baselines = Vec::from_iter(contenders.first());
    }
    let others = contenders.iter().filter(|it| baselines.iter().all(|base| base.name != it.name));
    let pair = |contender: &'c ContenderRuns<'c>| {
        let settings = contender.groups[0].contender_words();
        let alike = baselines.iter().find(|base| base.groups[0].contender_words() == settings);
        Pairing { contender, baseline: alike.unwrap_or(&baselines[0]) }
    };
    others.map(pair).collect()
}

impl Pairing<'_> {
    /// The seeds of one path are not independent of each other, so each path counts once.
    pub fn difference(&self, metric: &ComparisonMetric) -> Option<PairedDifference> {
        let by_path = self.contender.groups.iter().filter_map(|group| {
            let differences = by_seed(group, self.baseline.on(&group.path())?, metric);
            (!differences.is_empty()).then_some(differences)
        });
        let (samples, over) = match &Vec::from_iter(by_path)[..] {
            [seeds] => (seeds.clone(), "seed"),
            paths => (paths.iter().filter_map(|it| mean(it.iter().copied())).collect(), "path"),
        };
        let better = samples.iter().filter(|&&sample| metric.is_gain(sample)).count();
        Some(PairedDifference { estimate: MeanWithInterval::of(&samples)?, samples, over, better })
    }
}

/// The difference for each seed that both groups have. With no such seed, that of their means.
fn by_seed(group: &RunGroup, baseline: &RunGroup, metric: &ComparisonMetric) -> Vec<f64> {
    let mut unpaired = Vec::from_iter(&baseline.runs);
    let differences = group.runs.iter().filter_map(|run| {
        let seed = run.summary.run.seed;
        let index = unpaired.iter().position(|other| other.summary.run.seed == seed)?;
        Some(metric.value(&run.summary)? - metric.value(&unpaired.remove(index).summary)?)
    });
    let differences = Vec::from_iter(differences);
    if !differences.is_empty() {
        return differences;
    }
    let means = group.estimate(metric).zip(baseline.estimate(metric));
    Vec::from_iter(means.map(|(own, other)| own.mean - other.mean))
}
