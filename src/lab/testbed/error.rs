//! The error of emulating a path between real endpoints.

use std::fmt::Display;

use crate::call::LiveError;
use crate::diagnostic::{Diagnostic, Setting};

/// A failure to set up or run a path between real endpoints, with its remedy.
#[derive(Debug, thiserror::Error)]
pub enum EmulationError {
    /// The user's settings or the case are at fault.
    #[error("{0}")]
    Input(Diagnostic),
    /// This host lacks a feature or a permission.
    #[error("{0}")]
    Host(Diagnostic),
    #[error(transparent)]
    Live(#[from] LiveError),
}

impl EmulationError {
    pub(super) fn input(text: impl Display, settings: &[Setting]) -> Self {
        Self::Input(Diagnostic::new(text, settings))
    }

    pub(super) fn host(text: impl Display, settings: &[Setting]) -> Self {
        Self::Host(Diagnostic::new(text, settings))
    }
}

impl From<EmulationError> for Diagnostic {
    fn from(error: EmulationError) -> Self {
        match error {
            EmulationError::Input(message) | EmulationError::Host(message) => message,
            EmulationError::Live(error) => error.to_string().into(),
        }
    }
}

impl From<std::io::Error> for EmulationError {
    fn from(error: std::io::Error) -> Self {
        Self::Live(error.into())
    }
}
