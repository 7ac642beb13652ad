//! How a command ends when it does not succeed.

use std::fmt::Display;

use crate::call::LiveError;
use crate::lab::LabError;
use crate::lab::record::RecordError;
use crate::lab::scenario::CaseError;
use crate::media::MediaError;

/// A command's failure, worded for a person. Its kind decides the exit code.
#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// Something went wrong that the command line and its files did not cause.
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
            MediaError::Input(message) => Self::Usage(message),
            MediaError::System(message) => Self::Runtime(message),
        }
    }
}

impl From<RecordError> for Failure {
    fn from(error: RecordError) -> Self {
        if error.is_usage() { Self::usage(error) } else { Self::runtime(error) }
    }
}

impl From<CaseError> for Failure {
    fn from(error: CaseError) -> Self {
        Self::usage(error)
    }
}

impl From<LabError> for Failure {
    fn from(error: LabError) -> Self {
        match error {
            LabError::Input(message) => Self::Usage(message),
            LabError::System(message) => Self::Runtime(message),
        }
    }
}

impl From<LiveError> for Failure {
    fn from(error: LiveError) -> Self {
        match error {
            LiveError::Media(error) => error.into(),
            LiveError::Bind { .. } | LiveError::Settings(_) => Self::usage(error),
            LiveError::Controller(_) | LiveError::System(_) => Self::runtime(error),
        }
    }
}
