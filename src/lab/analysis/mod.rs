//! Computes a run's metrics and verdicts from its logs. `docs/metrics.md` defines each metric.

mod detail;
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
    Cdf, CompetitorDetail, FairnessDetail, FlowDetail, FrameDetail, FrameOutcome, INTERVAL,
    LinkDetail, RateSeries, TimeSeries,
};
pub use statistics::{Sample, Statistics, mean, ratio};
pub use summary::{
    BreakerEvent, CapacityStep, Clocks, CompetitorSummary, FlowSummary, InputRole, LinkMetrics,
    LinkSummary, RunInput, Summary, Verdict,
};
pub use time_range::TimeRange;

use self::experiment::Experiment;
use crate::lab::record::{FORMAT, RunRecords};

/// A run's summary and time series. Each list is parallel to the summary's list of the same name.
#[derive(Debug, Clone, PartialEq)]
pub struct Analysis {
    pub summary: Summary,
    pub flows: Vec<FlowDetail>,
    pub competitors: Vec<CompetitorDetail>,
    pub links: Vec<LinkDetail>,
    pub fairness: Vec<FairnessDetail>,
}

/// Records, or a part of them, that give no figures.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct AnalysisError(String);

/// Measures a time range of a run. The case's expectations always use their own time ranges.
pub fn analyse(mut run: RunRecords, excerpt: TimeRange) -> Result<Analysis, AnalysisError> {
    let reference = run.reference.take().map(|run| Experiment::new(*run)).transpose()?;
    let mut experiment = Experiment::new(run)?;
    let window = excerpt.window(&experiment)?;
    let expectations = expectations::judge(&experiment, reference.as_ref())?;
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
        run: experiment.about,
        clocks: experiment.clocks,
        flows,
        competitors,
        links,
        fairness,
        breakers,
        expectations,
        warnings: experiment.warnings,
    };
    Ok(Analysis {
        summary,
        flows: flow_details,
        competitors: competitor_details,
        links: link_details,
        fairness: fairness_details,
    })
}

impl From<AnalysisError> for crate::diagnostic::Diagnostic {
    fn from(error: AnalysisError) -> Self {
        error.to_string().into()
    }
}
