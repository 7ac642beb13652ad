//! Metrics and expectations from a run's records. `docs/metrics.md` defines each figure.

mod detail;
mod statistics;
mod summary;

pub use detail::*;
pub use statistics::Statistics;
pub use summary::*;

use crate::model::Span;
use crate::record::Run;

/// A run's figures. Each list runs beside the summary's list of the same name.
#[derive(Debug, Clone, PartialEq)]
pub struct Analysis {
    pub summary: Summary,
    pub flows: Vec<FlowDetail>,
    pub competitors: Vec<CompetitorDetail>,
    pub links: Vec<LinkDetail>,
    pub fairness: Vec<FairnessDetail>,
}

/// The part of a run to look at, counted from the first packet sent. The default is all of it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Excerpt {
    pub from: Option<Span>,
    pub to: Option<Span>,
}

/// Records, or a part of them, that give no figures.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct AnalysisError(String);

pub fn analyse(_run: Run, _excerpt: Excerpt) -> Result<Analysis, AnalysisError> {
    todo!()
}
