//! Runs and suites: from a case to its report.

pub mod benchmark;
mod collect;
mod ingredients;
mod live;
mod memory;
mod request;
mod run;
mod shelf;
pub mod suite;
#[cfg(test)]
mod tests;
#[cfg(test)]
pub(crate) mod trial;
mod tuning;
mod workers;

pub use collect::compare;
pub use ingredients::{Ingredients, differences};
pub use request::{Request, check_case};
pub use run::{Outcome, run};
pub use shelf::Shelf;
pub use tuning::{drop_foreign_constants, takes_constant};
pub use workers::unless_stopped;

use crate::analysis::AnalysisError;
use crate::live::LiveError;
use crate::live::path::EmulationError;
use crate::media::MediaError;
use crate::record::RecordError;
use crate::report::ReportError;
use crate::scenario::Fault;
use crate::sim::SimError;

/// Why a run gave no report.
#[derive(Debug, thiserror::Error)]
pub enum LabError {
    /// The case, a flag or a file that the user named is at fault.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    System(String),
}

impl LabError {
    /// The same error, said to be of this case.
    fn within(self, case: &str) -> Self {
        Self::new(matches!(self, Self::Input(_)), format_args!("{case}: {self}"))
    }

    fn new(is_input: bool, error: impl ToString) -> Self {
        if is_input { Self::Input(error.to_string()) } else { Self::System(error.to_string()) }
    }
}

impl From<Fault> for LabError {
    fn from(error: Fault) -> Self {
        Self::new(true, error)
    }
}

impl From<MediaError> for LabError {
    fn from(error: MediaError) -> Self {
        Self::new(matches!(error, MediaError::Input(_)), error)
    }
}

impl From<SimError> for LabError {
    fn from(error: SimError) -> Self {
        match error {
            SimError::Media(error) => error.into(),
            _ => Self::new(!matches!(error, SimError::Stuck(_) | SimError::Controller(_)), error),
        }
    }
}

impl From<LiveError> for LabError {
    fn from(error: LiveError) -> Self {
        match error {
            LiveError::Media(error) => error.into(),
            _ => Self::new(matches!(error, LiveError::Settings(_)), error),
        }
    }
}

impl From<EmulationError> for LabError {
    fn from(error: EmulationError) -> Self {
        Self::new(matches!(error, EmulationError::Input(_)), error)
    }
}

impl From<RecordError> for LabError {
    fn from(error: RecordError) -> Self {
        Self::new(error.is_usage(), error)
    }
}

impl From<AnalysisError> for LabError {
    fn from(error: AnalysisError) -> Self {
        Self::new(false, error)
    }
}

impl From<ReportError> for LabError {
    fn from(error: ReportError) -> Self {
        Self::new(false, error)
    }
}
