//! The command line's error type, which decides the exit code.

use std::fmt::Display;

use super::advice::with_flags;
use crate::call::LiveError;
use crate::lab::LabError;
use crate::lab::record::RecordError;
use crate::lab::scenario::CaseError;
use crate::media::MediaError;

/// A command's error, as the message that the user sees.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// An error that the command line and its input files did not cause.
    #[error("{0}")]
    Runtime(String),
    /// A bad flag or input file.
    #[error("{0}")]
    Usage(String),
    /// A circuit breaker ended the call.
    #[error("{0}")]
    Breaker(String),
}

impl Failure {
    pub fn runtime(error: impl Display) -> Self {
        Self::Runtime(error.to_string())
    }

    pub fn usage(error: impl Display) -> Self {
        Self::Usage(error.to_string())
    }

    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Runtime(_) => 1,
            Self::Usage(_) => 2,
            Self::Breaker(_) => 3,
        }
    }
}

impl From<MediaError> for Failure {
    fn from(error: MediaError) -> Self {
        match error {
            MediaError::Input(message) => Self::Usage(with_flags(message)),
            MediaError::System(message) => Self::Runtime(with_flags(message)),
        }
    }
}

impl From<RecordError> for Failure {
    fn from(error: RecordError) -> Self {
        LabError::from(error).into()
    }
}

impl From<CaseError> for Failure {
    fn from(error: CaseError) -> Self {
        Self::Usage(with_flags(error))
    }
}

impl From<LabError> for Failure {
    fn from(error: LabError) -> Self {
        match error {
            LabError::Input(message) => Self::Usage(with_flags(message)),
            LabError::System(message) => Self::Runtime(with_flags(message)),
        }
    }
}

impl From<LiveError> for Failure {
    fn from(error: LiveError) -> Self {
        match error {
            LiveError::Media(error) => error.into(),
            LiveError::Settings(error) => Self::Usage(with_flags(error)),
            LiveError::Bind { .. } => Self::usage(error),
            LiveError::Controller(_) | LiveError::System(_) => Self::runtime(error),
        }
    }
}
