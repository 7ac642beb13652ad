//! Compares runs. Runs that differ only in their seed are averaged, with confidence intervals.

mod confidence_interval;
mod failures;
mod figures;
mod groups;
mod metrics;
mod run_inputs;
mod sameness;
mod sheets;
mod tables;

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};

use self::groups::Group;
use super::files::{ReportError, to_json, write_whole};
use super::number::counted;
use super::page::{Page, Section, View};
use super::run::VerdictCount;
use super::table::{self, inert};
use crate::lab::analysis::Summary;
use crate::protocol::model::Span;

const JSON: &str = "compare.json";
const GROUPS: &str = "compare.csv";
const RUNS: &str = "runs.csv";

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

/// A set of runs in groups, which can be written as tables, a page, JSON and CSV.
#[derive(Debug)]
pub struct Comparison {
    groups: Vec<Group>,
    /// The conditions that all runs share, which are therefore in no group's name.
    shared: Vec<String>,
    unfinished: usize,
    warnings: Vec<String>,
}

impl Comparison {
    pub const PAGE: &str = "compare.html";
    /// The files that [`Self::write`] makes.
    pub const FILES: [&str; 4] = [Self::PAGE, JSON, GROUPS, RUNS];

    /// Groups the runs, keeping their order. `unfinished` is the number of runs that are missing
    /// from `entries`.
    pub fn new(entries: Vec<ComparedRun>, unfinished: usize, mut warnings: Vec<String>) -> Self {
        let (groups, shared) = groups::gather(entries, &mut warnings);
        warnings.extend(sameness::doubts(&groups));
        Self { groups, shared, unfinished, warnings }
    }

    /// Why the runs do not pass a check, if they do not.
    pub fn fault(&self) -> Option<String> {
        let is_partial = |run: &&ComparedRun| {
            groups::excerpt(run).is_some() || VerdictCount::of(&run.summary.expectations).is_blind()
        };
        let runs = self.unfinished + self.runs().filter(is_partial).count();
        let unjudged = || format!("{} cannot be judged in full", counted(runs, "run"));
        failures::tally(&self.groups).failure().or((runs > 0).then(unjudged))
    }

    pub fn json(&self) -> String {
        to_json(&sheets::document(self))
    }

    /// The main tables for a terminal.
    pub fn text(&self) -> String {
        let tables = [
            tables::results("Results", &self.groups, |metric| metric.headline),
            tables::commands(&self.groups),
            tables::failures(&self.groups),
            tables::contenders(&self.groups),
        ];
        let verdict = failures::tally(&self.groups).verdict().map(|verdict| verdict.0);
        let closing = verdict.into_iter().chain(self.alerts());
        let heading = format!("{}\n{}\n", inert(&self.title()), inert(&self.subtitle()));
        heading + &table::with_closing(&tables, closing)
    }

    /// Writes the [`Self::FILES`] into `folder`, which it makes if need be.
    pub fn write(&self, folder: &Path) -> Result<(), ReportError> {
        write_whole(folder, JSON, |file| file.write_all(self.json().as_bytes()))?;
        write_whole(folder, GROUPS, |file| sheets::write_groups(&self.groups, file))?;
        write_whole(folder, RUNS, |file| sheets::write_runs(&self.groups, file))?;
        write_whole(folder, Self::PAGE, |file| self.page(folder).write(file))
    }

    fn runs(&self) -> impl Iterator<Item = &ComparedRun> {
        self.groups.iter().flat_map(|group| &group.runs)
    }

    /// The groups of each case. Groups without a case form one set.
    fn cases(&self) -> impl Iterator<Item = &[Group]> {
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
        let note = sameness::limits(&self.groups).map(|note| format!("Note: {note}"));
        failures::alerts(&self.groups).into_iter().chain(own).chain(note).collect()
    }

    fn page(&self, folder: &Path) -> Page {
        let groups = &self.groups;
        let palette = figures::Palette::of(groups);
        let case = |groups: &[Group]| {
            let name = super::run::title(&groups[0].runs[0].summary);
            // The overview has the trade-offs of a single case already.
            let own = (groups.len() > 1 && groups.len() < self.groups.len())
                .then(|| figures::trade_offs(groups, &palette));
            let figures =
                figures::of_case(groups, &palette).into_iter().chain(own.into_iter().flatten());
            View::new(&name, figures, [tables::runs(groups, folder)])
        };
        let results = [
            tables::results("On the path", groups, |metric| !metric.of_picture),
            tables::results("On the screen", groups, |metric| metric.of_picture),
        ];
        let sections = vec![
            Section::of("Verdicts", [], [tables::contenders(groups), tables::failures(groups)]),
            Section::of("Overview", figures::trade_offs(groups, &palette), []),
            Section::new("By case", self.cases().map(case)),
            Section::of("Results", [], results),
            Section::of("Sources", [], [tables::commands(groups), tables::provenance(self.runs())]),
        ];
        Page {
            title: self.title(),
            subtitle: self.subtitle(),
            verdict: failures::tally(groups).verdict(),
            alerts: self.alerts(),
            sections,
            span: None,
            marks: Vec::new(),
        }
    }
}
