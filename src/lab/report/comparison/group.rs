//! A compared run, and a group of runs that differ only in their seed.

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use super::confidence_interval::MeanWithInterval;
use super::metrics::ComparisonMetric;
use crate::lab::analysis::Summary;
use crate::lab::report::figure::Point;
use crate::lab::report::run::{controller_variants, distinct};
use crate::lab::scenario::{Override, trace_name};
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
    /// Whether its folder exists. A benchmark's runs are kept only in memory.
    pub has_files: bool,
    /// Whether the run is whole, and its summary covers the time range that all runs were cut to.
    pub is_cut: bool,
}

impl ComparedRun {
    /// The points that lie in the summary's time range.
    pub(super) fn in_range(&self, mut points: Vec<Point>) -> Vec<Point> {
        points.retain(|point| (self.summary.from_s..=self.summary.to_s).contains(&point.0));
        points
    }

    /// A description of the time range that a summary covers, if that is not the whole case.
    pub fn partial_range(&self) -> Option<String> {
        if self.is_cut {
            return None;
        }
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
    /// The runs' label, or else their controller.
    pub controller: String,
    /// The other words of its name, which distinguish it from the other groups.
    pub variant: Vec<String>,
    /// The overrides among those words.
    pub swept: Vec<Override>,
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

    pub fn is_labelled(&self) -> bool {
        self.runs[0].summary.run.label.is_some()
    }

    pub fn swept_value(&self, key: &str) -> Option<&str> {
        self.swept.iter().find(|change| change.key == key).map(|change| change.value.as_str())
    }

    pub fn path(&self) -> ComparedPath {
        let changes = self.swept.iter().filter(|change| !change.is_for_endpoints());
        let changes = changes.map(|change| (change.key.clone(), change.value.clone()));
        ComparedPath { case: self.case.clone(), changes: changes.collect() }
    }

    /// Whether a setting of its path other than the trace is swept.
    pub fn has_swept_path(&self) -> bool {
        self.path().changes.iter().any(|(key, _)| !is_trace(key))
    }

    /// The words of its variant, without the overrides for which `is_left_out` is true.
    fn words_without(&self, is_left_out: impl Fn(&Override) -> bool) -> Vec<&str> {
        let left_out = self.swept.iter().filter(|change| is_left_out(change));
        let left_out = Vec::from_iter(left_out.map(Override::to_string));
        self.variant.iter().filter(|word| !left_out.contains(word)).map(String::as_str).collect()
    }

    fn name_with(&self, words: Vec<&str>) -> String {
        let words = std::iter::once(self.controller.as_str()).chain(words);
        Vec::from_iter(words.filter(|word| !word.is_empty())).join(" ")
    }

    /// The words of its variant that describe its endpoints, and not its path.
    pub fn contender_words(&self) -> Vec<&str> {
        self.words_without(|change| !change.is_for_endpoints())
    }

    /// Its name among the groups on its path.
    pub fn contender(&self) -> String {
        self.name_with(self.contender_words())
    }

    /// The same, without one swept setting.
    pub fn contender_without(&self, key: &str) -> String {
        self.name_with(self.words_without(|it| !it.is_for_endpoints() || it.key == key))
    }

    /// Its name in a table that has a column for each swept setting.
    pub fn unswept_name(&self) -> String {
        self.name_with(self.words_without(|_| true))
    }

    pub fn name(&self) -> String {
        let name = self.name_with(self.words_without(|_| false));
        self.case.iter().cloned().chain([name]).collect::<Vec<_>>().join(" ")
    }
}

/// The keys of the settings that differ between the groups.
pub fn swept_keys(groups: &[RunGroup]) -> Vec<&str> {
    distinct(groups.iter().flat_map(|group| &group.swept).map(|change| change.key.as_str()))
}

/// The conditions that contenders meet: a case, with the swept settings that are not an endpoint's.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct ComparedPath {
    case: Option<String>,
    changes: BTreeMap<String, String>,
}

impl fmt::Display for ComparedPath {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let changes = self.changes.iter().map(|(key, value)| {
            if is_trace(key) { trace_name(value.as_ref()) } else { format!("{key}={value}") }
        });
        f.write_str(&Vec::from_iter(self.case.iter().cloned().chain(changes)).join(" "))
    }
}

fn is_trace(key: &str) -> bool {
    key.ends_with("trace")
}
