//! Compares runs. Runs that differ only in their seed are averaged, with confidence intervals, and
//! each contender is paired with a baseline.

mod answer;
mod confidence_interval;
mod contenders;
mod distributions;
mod exports;
mod failures;
mod group;
mod metrics;
mod naming;
mod overall_tables;
mod paired;
mod panels;
mod repeats;
mod run_inputs;
mod sweeps;
mod tables;
mod trade_offs;

use std::io::{self, Write};
use std::path::Path;

pub use group::ComparedRun;

use self::contenders::contenders;
use self::group::RunGroup;
use super::files::{ReportError, to_json, write_atomically};
use super::latex;
use super::number::counted;
use super::page::{Page, PageSection};
use super::run::VerdictCount;
use super::table::{self, escape_controls};
use crate::diagnostic::Diagnostic;

const JSON: &str = "compare.json";
const GROUPS: &str = "compare.csv";
const RUNS: &str = "runs.csv";
const PAIRED: &str = "paired.csv";

/// A set of runs in groups, which can be written as tables, a page, JSON and CSV.
#[derive(Debug)]
pub struct Comparison {
    groups: Vec<RunGroup>,
    /// The conditions that all runs share, which are therefore in no group's name.
    shared: Vec<String>,
    unfinished: usize,
    /// The name that the user chose.
    baseline: Option<String>,
    warnings: Vec<Diagnostic>,
}

impl Comparison {
    pub const PAGE: &str = "compare.html";
    /// The files that [`Self::write`] makes.
    pub const FILES: [&str; 5] = [Self::PAGE, JSON, GROUPS, RUNS, PAIRED];

    /// Groups the runs, keeping their order. `unfinished` is the number of runs that are missing
    /// from `entries`.
    pub fn new(entries: Vec<ComparedRun>, unfinished: usize, mut warnings: Vec<String>) -> Self {
        let (groups, shared) = naming::named_groups(entries, &mut warnings);
        let warnings =
            warnings.into_iter().map(Diagnostic::from).chain(repeats::warnings(&groups)).collect();
        Self { groups, shared, unfinished, baseline: None, warnings }
    }

    /// Adds a condition that all runs share.
    pub fn add_shared(&mut self, condition: String) {
        self.shared.push(condition);
    }

    /// Chooses the contender that the others are paired with.
    pub fn set_baseline(&mut self, name: &str) -> Result<(), Diagnostic> {
        paired::check_baseline(&contenders(&self.groups), name)?;
        self.baseline = Some(name.into());
        Ok(())
    }

    /// For a terminal: who is better than the baseline, by how much and how surely. It is empty if
    /// no two contenders have a path in common.
    pub fn answer_text(&self) -> String {
        let contenders = contenders(&self.groups);
        let pairings = paired::pairings(&contenders, self.baseline.as_deref());
        table::render_text(&[], answer::sentences(&contenders, &pairings).into_iter())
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
        let contenders = contenders(&self.groups);
        let pairings = paired::pairings(&contenders, self.baseline.as_deref());
        let mut document = exports::document(&self.groups, &self.shared, &self.warnings);
        document["answer"] = answer::sentences(&contenders, &pairings).into();
        document["paired"] = exports::differences(&pairings).into();
        to_json(&document)
    }

    /// The main tables for a terminal. The answer comes last, next to the prompt.
    pub fn text(&self) -> String {
        let contenders = contenders(&self.groups);
        let pairings = paired::pairings(&contenders, self.baseline.as_deref());
        let tables = [
            tables::results("Results", &self.groups, |metric| metric.headline),
            tables::commands(&self.groups),
            tables::failures(&self.groups),
            tables::contenders(&self.groups),
            overall_tables::overall(&contenders, &self.groups),
            overall_tables::paired(&pairings, |metric| metric.headline),
        ];
        let verdict = failures::verdict_count(&self.groups).verdict().map(|verdict| verdict.0);
        let closing = verdict
            .into_iter()
            .chain(self.alerts())
            .chain(answer::sentences(&contenders, &pairings));
        let heading =
            format!("{}\n{}\n", escape_controls(&self.title()), escape_controls(&self.subtitle()));
        heading + &table::render_text(&tables, closing)
    }

    /// Writes the [`Self::FILES`] into `folder`, which it makes if need be.
    pub fn write(&self, folder: &Path) -> Result<(), ReportError> {
        write_atomically(folder, JSON, |file| file.write_all(self.json().as_bytes()))?;
        write_atomically(folder, GROUPS, |file| exports::write_groups(&self.groups, file))?;
        write_atomically(folder, RUNS, |file| exports::write_runs(&self.groups, file))?;
        let contenders = contenders(&self.groups);
        let pairings = paired::pairings(&contenders, self.baseline.as_deref());
        write_atomically(folder, PAIRED, |file| exports::write_differences(&pairings, file))?;
        write_atomically(folder, Self::PAGE, |file| self.page(folder).write(file))
    }

    /// Writes the main results as a LaTeX table.
    pub fn write_latex(&self, output: &mut impl Write) -> io::Result<()> {
        let contenders = contenders(&self.groups);
        let pairings = paired::pairings(&contenders, self.baseline.as_deref());
        let deciding = &answer::deciding_metrics(&contenders)[0];
        let table = overall_tables::for_print(&self.groups, &contenders, &pairings, deciding);
        latex::write(&table, output)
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

    /// The page, with links to the runs' reports that hold if it is written into `folder`.
    pub fn page(&self, folder: &Path) -> Page {
        let groups = &self.groups;
        let contenders = contenders(groups);
        let pairings = paired::pairings(&contenders, self.baseline.as_deref());
        let deciding = &answer::deciding_metrics(&contenders)[0];
        let mut cdfs = distributions::over_paths(&contenders, &pairings, deciding);
        cdfs.extend(distributions::within_runs(&contenders));
        let overview = [
            overall_tables::overall(&contenders, groups),
            overall_tables::paired(&pairings, |metric| metric.headline),
        ];
        let results = [
            overall_tables::paired(&pairings, |metric| !metric.headline),
            tables::results("Network", groups, |metric| !metric.is_playout),
            tables::results("Video", groups, |metric| metric.is_playout),
        ];
        let sources =
            [tables::labels(groups), tables::commands(groups), tables::provenance(self.runs())];
        let sections = vec![
            PageSection::of("Overview", [], overview),
            PageSection::of("Distributions", cdfs, []),
            PageSection::of("Quality and delay", trade_offs::figures(&contenders), []),
            PageSection::of("Sweeps", sweeps::figures(groups, &contenders), []),
            PageSection::new("By path", panels::views(groups, &contenders)),
            PageSection::of("Results", [], results),
            PageSection::of("Sources", [], sources),
            PageSection::of("Verdicts", [], [tables::contenders(groups), tables::failures(groups)]),
            PageSection::of("Runs", [], [tables::runs(groups, folder)]),
        ];
        let mut answer = answer::sentences(&contenders, &pairings);
        let alerts = self.alerts();
        let has_warnings =
            !self.warnings.is_empty() || self.runs().any(|run| !run.summary.warnings.is_empty());
        if has_warnings && !answer.is_empty() {
            answer.push("Read the warnings at the end of this page before you quote these.".into());
        }
        Page {
            title: self.title(),
            subtitle: self.subtitle(),
            answer,
            verdict: failures::verdict_count(groups).verdict(),
            alerts,
            sections,
            span: None,
            marks: Vec::new(),
        }
    }
}
