//! The report of one run: the files in its folder, and its text for the terminal.

mod about;
mod breakers;
mod controller;
mod legend;
mod link_tables;
mod media_figures;
mod path_figures;
mod sheets;
mod stream_tables;
mod verdicts;

use std::io::Write;
use std::path::Path;

use self::legend::Legend;
use super::files::{ReportError, to_json, write_whole};
use super::page::{Page, Section};
use super::table::{self, inert};
use crate::lab::analysis::{Analysis, Summary};
use crate::protocol::model::report_files::{FRAMES, SERIES};

pub(super) use about::{controller_variants, controllers, distinct, sources, title, video};
pub(super) use breakers::interventions;
pub(super) use sheets::Sheet;
pub(super) use verdicts::{VerdictCount, bounds, value};

pub use crate::protocol::model::report_files::{PAGE, SUMMARY};

/// Writes the four files into `folder`, creating it if necessary. The summary is last, as it marks
/// a finished run.
pub fn write(analysis: &Analysis, folder: &Path) -> Result<(), ReportError> {
    write_whole(folder, SERIES, |file| sheets::write_series(analysis, file))?;
    write_whole(folder, FRAMES, |file| sheets::write_frames(analysis, file))?;
    write_whole(folder, PAGE, |file| page(analysis).write(file))?;
    write_whole(folder, SUMMARY, |file| file.write_all(json(&analysis.summary).as_bytes()))
}

/// The text of `summary.json`, with its line end.
pub fn json(summary: &Summary) -> String {
    to_json(summary)
}

/// Why the run does not pass a check, if it does not.
pub fn fault(summary: &Summary) -> Option<String> {
    let tally = VerdictCount::of(&summary.expectations);
    tally.failure().or(tally.is_blind().then(|| "no expectation could be judged".into()))
}

/// The main tables for a terminal. The verdicts and warnings come last, next to the prompt.
pub fn text(summary: &Summary) -> String {
    let tables = [
        stream_tables::streams(summary),
        stream_tables::video(summary),
        link_tables::competitors(summary),
        link_tables::links(summary),
        link_tables::fairness(summary),
        verdicts::table(summary),
    ];
    let verdict = VerdictCount::of(&summary.expectations).verdict().map(|verdict| verdict.0);
    let heading = format!("{}\n{}\n", inert(&title(summary)), inert(&about::subtitle(summary)));
    heading + &table::with_closing(&tables, verdict.into_iter().chain(breakers::alerts(summary)))
}

fn page(analysis: &Analysis) -> Page {
    let (summary, cast) = (&analysis.summary, Legend::of(analysis));
    let sections = vec![
        Section::of("Verdicts", [], [verdicts::table(summary)]),
        Section::of(
            "Rate",
            media_figures::rates(&cast),
            [
                stream_tables::streams(summary),
                link_tables::competitors(summary),
                stream_tables::convergence(summary),
            ],
        ),
        Section::of("Delay", media_figures::delays(&cast), [stream_tables::delays(summary)]),
        Section::of("Loss", media_figures::losses(&cast), [stream_tables::packets(summary)]),
        Section::of("Queue", path_figures::links(analysis), [link_tables::links(summary)]),
        Section::of("Fairness", path_figures::fairness(analysis), [link_tables::fairness(summary)]),
        Section::of("Picture", media_figures::pictures(&cast), [stream_tables::video(summary)]),
        Section::new("Controller", controller::views(&cast)),
        Section::of("Run", [], [breakers::table(summary), about::provenance(summary)]),
    ];
    // A run ends just before a round time, so round up to show that tick.
    let end_s = (summary.to_s * 10.0).ceil() / 10.0;
    Page {
        title: title(summary),
        subtitle: about::subtitle(summary),
        verdict: VerdictCount::of(&summary.expectations).verdict(),
        alerts: breakers::alerts(summary),
        sections,
        span: (summary.to_s > summary.from_s).then_some((summary.from_s, end_s)),
        marks: breakers::marks(summary),
    }
}
