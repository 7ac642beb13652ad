//! The errors of runs and suites.

use super::analysis::AnalysisError;
use super::record::RecordError;
use super::report::ReportError;
use super::scenario::ValidationError;
use super::sim::SimError;
#[cfg(feature = "live")]
use super::testbed::EmulationError;
#[cfg(feature = "live")]
use crate::call::LiveError;
use crate::diagnostic::Diagnostic;
use crate::media::MediaError;

/// The reason that a run produced no report.
#[derive(Debug, thiserror::Error)]
pub enum LabError {
    /// The case, a setting or a file that the user named is at fault.
    #[error("{0}")]
    Input(Diagnostic),
    #[error("{0}")]
    System(Diagnostic),
}

impl LabError {
    /// The same error, prefixed with the name of its case.
    pub(super) fn within(self, case: &str) -> Self {
        match self {
            Self::Input(message) => Self::Input(message.within(case)),
            Self::System(message) => Self::System(message.within(case)),
        }
    }

    pub(super) fn new(is_input: bool, error: impl Into<Diagnostic>) -> Self {
        if is_input { Self::Input(error.into()) } else { Self::System(error.into()) }
    }
}

impl From<ValidationError> for LabError {
    fn from(error: ValidationError) -> Self {
        Self::new(true, error)
    }
}

impl From<MediaError> for LabError {
    fn from(error: MediaError) -> Self {
        match error {
            MediaError::Input(message) => Self::new(true, message),
            MediaError::System(message) => Self::new(false, message),
        }
    }
}

impl From<SimError> for LabError {
    fn from(error: SimError) -> Self {
        match error {
            SimError::Media(error) => error.into(),
            SimError::Settings(error) => Self::new(true, error),
            _ => Self::new(matches!(error, SimError::Path(_)), error.to_string()),
        }
    }
}

#[cfg(feature = "live")]
impl From<LiveError> for LabError {
    fn from(error: LiveError) -> Self {
        match error {
            LiveError::Media(error) => error.into(),
            LiveError::Settings(error) => Self::new(true, error),
            _ => Self::new(false, error.to_string()),
        }
    }
}

#[cfg(feature = "live")]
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
        Self::new(false, error.to_string())
    }
}
