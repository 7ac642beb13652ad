//! A compared run, and a group of runs that differ only in their seed.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::confidence_interval::MeanWithInterval;
use super::metrics::ComparisonMetric;
use crate::lab::analysis::Summary;
use crate::lab::report::run::controller_variants;
use crate::protocol::model::Span;

/// The maximum number of differences in a group's name.
pub const MAX_DIFFERENCES: usize = 3;

/// A complete run may have no packet for this long before its end, while the path drains.
const QUIET_END: Span = Span::secs(2);

/// One run to compare.
#[derive(Debug, Clone)]
pub struct ComparedRun {
    pub folder: PathBuf,
    pub summary: Summary,
    /// Its case's settings by their dotted keys, without the seed. Empty if it has no case.
    pub settings: BTreeMap<String, String>,
    /// How long its case lasts.
    pub duration: Option<Span>,
}

impl ComparedRun {
    /// A description of the time range that a summary covers, if that is not the whole case.
    pub(super) fn partial_range(&self) -> Option<String> {
        let summary = &self.summary;
        let tripped = summary.ended_s().is_some();
        let covered_s = summary.to_s - summary.case_start_s.unwrap_or(0.0);
        let short = self.duration.is_some_and(|whole| covered_s < (whole - QUIET_END).as_secs());
        let partial = summary.from_s > 0.0 || (short && !tripped);
        partial.then(|| format!("only {:.0}–{:.0} s", summary.from_s, summary.to_s))
    }
}

/// Runs that differ only in their seed. There is at least one.
#[derive(Debug)]
pub struct RunGroup {
    pub case: Option<String>,
    pub controller: String,
    /// The other words of its name, which distinguish it from the other groups.
    pub variant: Vec<String>,
    pub runs: Vec<ComparedRun>,
}

impl RunGroup {
    pub fn estimate(&self, metric: &ComparisonMetric) -> Option<MeanWithInterval> {
        let sample = self.runs.iter().filter_map(|run| metric.value(&run.summary));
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
