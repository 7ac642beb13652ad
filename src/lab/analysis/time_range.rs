//! The time range of a run that is analysed, and the limit on its length.

use super::error::AnalysisError;
use super::experiment::{Bottleneck, JoinedRun, JoinedStream};
use super::metrics::competitors;
use super::window::TimeWindow;
use crate::lab::scenario::MAX_TOTAL_DAYS;
use crate::protocol::model::Span;

/// A time range, measured from the first packet sent. The default is the whole run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct TimeRange {
    pub from: Option<Span>,
    pub to: Option<Span>,
}

impl TimeRange {
    pub(super) fn window(self, experiment: &JoinedRun) -> Result<TimeWindow, AnalysisError> {
        let from = experiment.origin + self.from.unwrap_or_default();
        if from >= experiment.end {
            return Err(AnalysisError::StartPastEnd {
                duration: experiment.end - experiment.origin,
            });
        }
        let to = self.to.map_or(experiment.end, |to| experiment.origin + to);
        let window = experiment.window(from, to);
        check_length(experiment, window)?;
        Ok(window)
    }
}

/// Rejects a window whose time series would not fit in memory, as happens if one log line has a
/// wrong time.
pub(super) fn check_length(
    experiment: &JoinedRun,
    window: TimeWindow,
) -> Result<(), AnalysisError> {
    let length = |lifetime: TimeWindow| lifetime.within(window).length();
    let of_stream = |stream: &JoinedStream| {
        stream.send_lifetime.map(length).max(stream.receive_lifetime.map(length))
    };
    let of_link = |link: &Bottleneck| {
        Some(length(TimeWindow::new(link.log.samples.first()?.t, link.log.samples.last()?.t)))
    };
    let competitors = experiment.path.iter().flat_map(|path| &path.competitors);
    let totals: [Span; 4] = [
        experiment.streams.iter().filter_map(of_stream).sum(),
        experiment.flows.iter().map(|flow| window.covered_by(&flow.active)).sum(),
        experiment.links.iter().filter_map(of_link).sum(),
        competitors.map(|log| length(competitors::lifetime(experiment, log))).sum(),
    ];
    let days = totals.into_iter().max().unwrap_or_default() / Span::DAY;
    if days > MAX_TOTAL_DAYS {
        return Err(AnalysisError::TooLong { days: days.ceil() });
    }
    Ok(())
}
