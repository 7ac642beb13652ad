//! The errors of reading and validating a case.

use std::fmt::Display;

use crate::diagnostic::Diagnostic;
use crate::lab::path::PathError;

/// An error in loading a case. It names the file and line, or the override, that is at fault.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct CaseError(pub(super) Diagnostic);

impl From<CaseError> for Diagnostic {
    fn from(error: CaseError) -> Self {
        error.0
    }
}

/// An invalid setting of a case, with its dotted key, such as `flow.2.stop`.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {message}")]
pub struct ValidationError {
    pub key: String,
    message: Diagnostic,
}

impl ValidationError {
    pub fn new(key: impl Into<String>, message: impl Display) -> Self {
        Self::from_diagnostic(key, message.to_string())
    }

    /// An error that keeps the settings which `message` refers to.
    pub fn from_diagnostic(key: impl Into<String>, message: impl Into<Diagnostic>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    /// Prefixes the key with the list's name and the number of the table at `index`.
    pub fn within(self, list: &str, index: usize) -> Self {
        Self { key: format!("{list}.{}.{}", index + 1, self.key), ..self }
    }
}

impl From<PathError> for ValidationError {
    fn from(error: PathError) -> Self {
        Self::new(error.key, error.message)
    }
}

impl From<ValidationError> for Diagnostic {
    fn from(error: ValidationError) -> Self {
        error.message.within(error.key)
    }
}
