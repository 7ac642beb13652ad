//! The report of one run: the files in its folder, and its text for the terminal.

mod about;
mod breakers;
mod controller;
mod csv_files;
mod legend;
mod link_tables;
mod media_figures;
mod path_figures;
mod stream_tables;
mod verdicts;

use std::io::Write;
use std::path::Path;

use self::legend::Legend;
use super::files::{ReportError, to_json, write_atomically};
use super::page::{Page, PageSection};
use super::table::{self, escape_controls};
use crate::lab::analysis::{Analysis, Summary};
use crate::protocol::model::report_files::{FRAMES, SERIES};

pub(super) use about::{controller_variants, controllers, distinct, sources, title, video};
pub(super) use breakers::interventions;
pub(super) use csv_files::CsvRows;
pub(super) use verdicts::{VerdictCount, bounds, value};

pub use crate::protocol::model::report_files::{PAGE, SUMMARY};

/// Writes the four files into `folder`, creating it if necessary. The summary is last, as it marks
/// a finished run.
pub fn write(analysis: &Analysis, folder: &Path) -> Result<(), ReportError> {
    write_atomically(folder, SERIES, |file| csv_files::write_series(analysis, file))?;
    write_atomically(folder, FRAMES, |file| csv_files::write_frames(analysis, file))?;
    write_atomically(folder, PAGE, |file| page(analysis).write(file))?;
    write_summary(&analysis.summary, folder)
}

pub fn write_summary(summary: &Summary, folder: &Path) -> Result<(), ReportError> {
    write_atomically(folder, SUMMARY, |file| file.write_all(json(summary).as_bytes()))
}

/// The text of `summary.json`, with its line end.
pub fn json(summary: &Summary) -> String {
    to_json(summary)
}

/// Why the run does not pass a check, if it does not.
pub fn check_failure(summary: &Summary) -> Option<String> {
    let verdict_count = VerdictCount::of(&summary.expectations);
    if verdict_count.is_unjudged() {
        return Some("no expectation could be judged".into());
    }
    verdict_count.failure()
}

/// The main tables for a terminal. The verdicts and warnings come last, next to the prompt.
pub fn text(summary: &Summary) -> String {
    let tables = [
        stream_tables::streams(summary),
        stream_tables::video(summary),
        stream_tables::view(summary),
        link_tables::competitors(summary),
        link_tables::links(summary),
        link_tables::fairness(summary),
        verdicts::table(summary),
    ];
    let verdict = VerdictCount::of(&summary.expectations).verdict().map(|verdict| verdict.0);
    let heading = format!(
        "{}\n{}\n",
        escape_controls(&title(summary)),
        escape_controls(&about::subtitle(summary))
    );
    heading + &table::render_text(&tables, verdict.into_iter().chain(breakers::alerts(summary)))
}

pub fn page(analysis: &Analysis) -> Page {
    let summary = &analysis.summary;
    let legend = Legend::of(analysis);
    let sections = vec![
        PageSection::of("Verdicts", [], [verdicts::table(summary)]),
        PageSection::of(
            "Rate",
            media_figures::rates(&legend),
            [
                stream_tables::streams(summary),
                link_tables::competitors(summary),
                stream_tables::convergence(summary),
            ],
        ),
        PageSection::of("Delay", media_figures::delays(&legend), [stream_tables::delays(summary)]),
        PageSection::of("Loss", media_figures::losses(&legend), [stream_tables::packets(summary)]),
        PageSection::of("Queue", path_figures::links(analysis), [link_tables::links(summary)]),
        PageSection::of(
            "Fairness",
            path_figures::fairness(analysis),
            [link_tables::fairness(summary)],
        ),
        PageSection::of(
            "Picture",
            media_figures::video(&legend),
            [stream_tables::video(summary), stream_tables::view(summary)],
        ),
        PageSection::new("Controller", controller::views(&legend)),
        PageSection::of("Run", [], [breakers::table(summary), about::provenance(summary)]),
    ];
    // A run ends just before a round time, so round up to show that tick.
    let end_s = (summary.to_s * 10.0).ceil() / 10.0;
    Page {
        title: title(summary),
        subtitle: about::subtitle(summary),
        answer: Vec::new(),
        verdict: VerdictCount::of(&summary.expectations).verdict(),
        alerts: breakers::alerts(summary),
        sections,
        span: (summary.to_s > summary.from_s).then_some((summary.from_s, end_s)),
        marks: breakers::marks(summary),
    }
}
