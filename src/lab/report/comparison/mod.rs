//! Compares runs. Runs that differ only in their seed are averaged, with confidence intervals.

mod confidence_interval;
mod exports;
mod failures;
mod figures;
mod group;
mod metrics;
mod naming;
mod repeats;
mod run_inputs;
mod tables;

use std::io::Write;
use std::path::Path;

pub use group::ComparedRun;

use self::group::RunGroup;
use super::files::{ReportError, to_json, write_atomically};
use super::number::counted;
use super::page::{Page, PageSection, PageView};
use super::run::VerdictCount;
use super::table::{self, escape_controls};
use crate::diagnostic::Diagnostic;

const JSON: &str = "compare.json";
const GROUPS: &str = "compare.csv";
const RUNS: &str = "runs.csv";

/// A set of runs in groups, which can be written as tables, a page, JSON and CSV.
#[derive(Debug)]
pub struct Comparison {
    groups: Vec<RunGroup>,
    /// The conditions that all runs share, which are therefore in no group's name.
    shared: Vec<String>,
    unfinished: usize,
    warnings: Vec<Diagnostic>,
}

impl Comparison {
    pub const PAGE: &str = "compare.html";
    /// The files that [`Self::write`] makes.
    pub const FILES: [&str; 4] = [Self::PAGE, JSON, GROUPS, RUNS];

    /// Groups the runs, keeping their order. `unfinished` is the number of runs that are missing
    /// from `entries`.
    pub fn new(entries: Vec<ComparedRun>, unfinished: usize, mut warnings: Vec<String>) -> Self {
        let (groups, shared) = naming::named_groups(entries, &mut warnings);
        let warnings =
            warnings.into_iter().map(Diagnostic::from).chain(repeats::warnings(&groups)).collect();
        Self { groups, shared, unfinished, warnings }
    }

    /// Replaces each warning with `word`'s text for it, which can name the settings that remedy it.
    pub fn reword_warnings(&mut self, word: impl Fn(Diagnostic) -> String) {
        for warning in &mut self.warnings {
            *warning = word(warning.clone()).into();
        }
    }

    /// Why the runs do not pass a check, if they do not.
    pub fn check_failure(&self) -> Option<String> {
        let is_partial = |run: &&ComparedRun| {
            run.partial_range().is_some()
                || VerdictCount::of(&run.summary.expectations).is_unjudged()
        };
        let runs = self.unfinished + self.runs().filter(is_partial).count();
        let failure = failures::verdict_count(&self.groups).failure();
        if failure.is_none() && runs > 0 {
            return Some(format!("{} cannot be judged in full", counted(runs, "run")));
        }
        failure
    }

    pub fn json(&self) -> String {
        to_json(&exports::document(&self.groups, &self.shared, &self.warnings))
    }

    /// The main tables for a terminal.
    pub fn text(&self) -> String {
        let tables = [
            tables::results("Results", &self.groups, |metric| metric.headline),
            tables::commands(&self.groups),
            tables::failures(&self.groups),
            tables::contenders(&self.groups),
        ];
        let verdict = failures::verdict_count(&self.groups).verdict().map(|verdict| verdict.0);
        let closing = verdict.into_iter().chain(self.alerts());
        let heading =
            format!("{}\n{}\n", escape_controls(&self.title()), escape_controls(&self.subtitle()));
        heading + &table::render_text(&tables, closing)
    }

    /// Writes the [`Self::FILES`] into `folder`, which it makes if need be.
    pub fn write(&self, folder: &Path) -> Result<(), ReportError> {
        write_atomically(folder, JSON, |file| file.write_all(self.json().as_bytes()))?;
        write_atomically(folder, GROUPS, |file| exports::write_groups(&self.groups, file))?;
        write_atomically(folder, RUNS, |file| exports::write_runs(&self.groups, file))?;
        write_atomically(folder, Self::PAGE, |file| self.page(folder).write(file))
    }

    fn runs(&self) -> impl Iterator<Item = &ComparedRun> {
        self.groups.iter().flat_map(|group| &group.runs)
    }

    /// The groups of each case. Groups without a case form one set.
    fn cases(&self) -> impl Iterator<Item = &[RunGroup]> {
        self.groups.chunk_by(|a, b| a.case == b.case)
    }

    fn title(&self) -> String {
        let runs = counted(self.runs().count(), "run");
        match (self.cases().count(), self.groups.first().and_then(|group| group.case.as_ref())) {
            (1, Some(case)) => format!("{runs} of case {case}"),
            (1, None) => runs,
            (cases, _) => format!("{runs} of {cases} cases"),
        }
    }

    fn subtitle(&self) -> String {
        self.shared.join(" · ")
    }

    fn alerts(&self) -> Vec<String> {
        let own = self.warnings.iter().map(|warning| format!("Warning: {warning}"));
        let note = repeats::unchecked_note(&self.groups).map(|note| format!("Note: {note}"));
        failures::alerts(&self.groups).into_iter().chain(own).chain(note).collect()
    }

    fn page(&self, folder: &Path) -> Page {
        let groups = &self.groups;
        let palette = figures::Palette::of(groups);
        let case = |groups: &[RunGroup]| {
            let name = super::run::title(&groups[0].runs[0].summary);
            let mut figures = figures::of_case(groups, &palette);
            // With only one case, the overview already shows these.
            if groups.len() > 1 && groups.len() < self.groups.len() {
                figures.extend(figures::trade_offs(groups, &palette));
            }
            PageView::new(&name, figures, [tables::runs(groups, folder)])
        };
        let results = [
            tables::results("Network", groups, |metric| !metric.is_playout),
            tables::results("Video", groups, |metric| metric.is_playout),
        ];
        let sections = vec![
            PageSection::of("Verdicts", [], [tables::contenders(groups), tables::failures(groups)]),
            PageSection::of("Overview", figures::trade_offs(groups, &palette), []),
            PageSection::new("By case", self.cases().map(case)),
            PageSection::of("Results", [], results),
            PageSection::of(
                "Sources",
                [],
                [tables::commands(groups), tables::provenance(self.runs())],
            ),
        ];
        Page {
            title: self.title(),
            subtitle: self.subtitle(),
            verdict: failures::verdict_count(groups).verdict(),
            alerts: self.alerts(),
            sections,
            span: None,
            marks: Vec::new(),
        }
    }
}
