//! Why a run's logs cannot be analysed.

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::scenario::MAX_TOTAL_DAYS;
use crate::protocol::model::{Span, Ssrc};

/// Logs, or a time range of them, from which no metrics can be computed.
#[derive(Debug, thiserror::Error)]
pub enum AnalysisError {
    /// `causes` has the warnings from reading the files, each after a full stop.
    #[error("the logs have no RTP packet, so there is nothing to report{causes}")]
    NoPackets { causes: String },
    #[error(
        "SSRC {ssrc} was {verb} in two of the folders, so they are not one run: use `tidewire \
         compare` for separate runs"
    )]
    SeveralRuns { ssrc: Ssrc, verb: &'static str },
    #[error(
        "the time range starts past the run's end: times count from the first packet, and the \
         run lasts {duration}"
    )]
    StartPastEnd { duration: Span },
    #[error(
        "the streams last {days} days together, over the limit of {MAX_TOTAL_DAYS}: look for a wrong \
         time in the files, or choose a shorter time range"
    )]
    TooLong { days: f64 },
}

impl From<AnalysisError> for Diagnostic {
    fn from(error: AnalysisError) -> Self {
        let settings: &[Setting] = match error {
            AnalysisError::StartPastEnd { .. } => &[Setting::From],
            AnalysisError::TooLong { .. } => &[Setting::From, Setting::To],
            AnalysisError::NoPackets { .. } | AnalysisError::SeveralRuns { .. } => &[],
        };
        Self::new(error, settings)
    }
}
