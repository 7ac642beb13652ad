//! Computes a run's metrics and verdicts from its logs. `docs/metrics.md` defines each metric.

mod detail;
mod error;
mod expectations;
mod experiment;
mod flow_metrics;
mod metrics;
mod path_metrics;
mod statistics;
mod summary;
#[cfg(test)]
mod tests;
mod time_range;
mod window;

pub use detail::{
    CompetitorDetail, FairnessDetail, FlowDetail, FrameDetail, FrameOutcome, INTERVAL,
    IntervalSeries, LinkDetail, TimeSeries,
};
pub use error::AnalysisError;
pub use statistics::{Cdf, Sample, Statistics, mean, ratio};
pub use summary::{
    BreakerEvent, CapacityStep, ClockRelation, CompetitorSummary, FlowSummary, InputRole,
    LinkMetrics, LinkSummary, RunInput, Summary, Verdict, View,
};
pub use time_range::TimeRange;

use self::experiment::JoinedRun;
use crate::diagnostic::Diagnostic;
use crate::lab::record::{FORMAT, RunRecords};

/// A run's summary and time series. Each list is parallel to the summary's list of the same name.
#[derive(Debug, Clone, PartialEq)]
pub struct Analysis {
    pub summary: Summary,
    pub flows: Vec<FlowDetail>,
    pub competitors: Vec<CompetitorDetail>,
    pub links: Vec<LinkDetail>,
    pub fairness: Vec<FairnessDetail>,
    /// The summary's warnings, each with the settings that can remedy it.
    pub warnings: Vec<Diagnostic>,
}

/// Measures a time range of a run. The case's expectations always use their own time ranges.
pub fn analyse(mut run: RunRecords, range: TimeRange) -> Result<Analysis, AnalysisError> {
    let reference = run.reference.take().map(|run| JoinedRun::new(*run)).transpose()?;
    let mut experiment = JoinedRun::new(run)?;
    let window = range.window(&experiment)?;
    let expectations = expectations::evaluate(&experiment, reference.as_ref())?;
    let (links, link_details) = path_metrics::links(&experiment, window);
    // Nothing below reads the links' samples, and a long run's flows need the memory.
    experiment.links.iter_mut().for_each(|link| link.log.samples = Vec::new());
    let (flows, flow_details) = flow_metrics::flows(&mut experiment, window);
    let (competitors, competitor_details) = path_metrics::competitors(&experiment, window);
    let (fairness, fairness_details) = path_metrics::fairness(&experiment, window);
    let breakers = flow_metrics::breakers(&experiment, experiment.streams.iter(), window);
    let summary = Summary {
        format: FORMAT,
        from_s: experiment.seconds(window.from),
        to_s: experiment.seconds(window.to),
        case_start_s: experiment.path.as_ref().map(|path| experiment.seconds(path.start)),
        run: experiment.info,
        clocks: experiment.clocks,
        flows,
        competitors,
        links,
        fairness,
        breakers,
        expectations,
        warnings: experiment.warnings.iter().map(Diagnostic::to_string).collect(),
    };
    Ok(Analysis {
        summary,
        flows: flow_details,
        competitors: competitor_details,
        links: link_details,
        fairness: fairness_details,
        warnings: experiment.warnings,
    })
}
