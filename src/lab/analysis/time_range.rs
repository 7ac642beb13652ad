//! The time range of a run that is analysed, and the limit on its length.

use super::AnalysisError;
use super::experiment::{Bottleneck, Experiment, JoinedStream};
use super::metrics::competitors;
use super::window::TimeWindow;
use crate::lab::scenario::MAX_DAYS;
use crate::protocol::model::Span;

/// A time range, measured from the first packet sent. The default is the whole run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct TimeRange {
    pub from: Option<Span>,
    pub to: Option<Span>,
}

impl TimeRange {
    pub(super) fn window(self, experiment: &Experiment) -> Result<TimeWindow, AnalysisError> {
        let from = experiment.origin + self.from.unwrap_or_default();
        if from >= experiment.end {
            return Err(AnalysisError(format!(
                "--from is past the run's end: it counts from the first packet, \
                 and the run lasts {}",
                experiment.end - experiment.origin
            )));
        }
        let window =
            experiment.window(from, self.to.map_or(experiment.end, |to| experiment.origin + to));
        check_length(experiment, window).map(|()| window)
    }
}

/// Rejects a window whose time series would not fit in memory, as happens if one log line has a
/// wrong time.
pub(super) fn check_length(
    experiment: &Experiment,
    window: TimeWindow,
) -> Result<(), AnalysisError> {
    let length = |life: TimeWindow| life.within(window).length();
    let of_stream = |stream: &JoinedStream| {
        stream.sending_life.map(length).max(stream.receiving_life.map(length))
    };
    let of_link = |link: &Bottleneck| {
        Some(length(TimeWindow::new(link.log.samples.first()?.t, link.log.samples.last()?.t)))
    };
    let competitors = experiment.path.iter().flat_map(|path| &path.competitors);
    let totals: [Span; 4] = [
        experiment.streams.iter().filter_map(of_stream).sum(),
        experiment.flows.iter().map(|flow| window.covered_by(&flow.active)).sum(),
        experiment.links.iter().filter_map(of_link).sum(),
        competitors.map(|log| length(competitors::life(experiment, log))).sum(),
    ];
    let days = totals.into_iter().max().unwrap_or_default() / Span::DAY;
    if days > MAX_DAYS {
        return Err(AnalysisError(format!(
            "the streams last {} days together, over the limit of {MAX_DAYS}: look for a wrong \
             time in the files, or choose a part with --from and --to",
            days.ceil()
        )));
    }
    Ok(())
}
