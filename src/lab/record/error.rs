//! The errors of writing and of reading a run's logs.

use std::fmt::Display;
use std::io;
use std::path::{Path, PathBuf};

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::scenario::CaseError;

/// Why a run's logs could not be written.
#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error("{} is from an earlier run: choose another folder, or overwrite it", .0.display())]
    Occupied(PathBuf),
    #[error("another tidewire is writing {}: choose another folder", .0.display())]
    InUse(PathBuf),
    #[error("cannot create {}: {source}; choose another folder", path.display())]
    Create { path: PathBuf, source: io::Error },
    #[error("cannot write {}, so the logs are incomplete: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("the disk of {} was too slow, and the logs lack {lines} lines", folder.display())]
    Overrun { folder: PathBuf, lines: u64 },
    #[error("the disk of {} does not answer, so the logs are incomplete", .0.display())]
    Stuck(PathBuf),
}

impl RecordError {
    /// Whether the user can remedy it by choosing another folder.
    pub fn is_usage(&self) -> bool {
        !self.settings().is_empty()
    }

    fn settings(&self) -> &'static [Setting] {
        match self {
            Self::Occupied(_) => &[Setting::Out, Setting::Force],
            Self::InUse(_) | Self::Create { .. } => &[Setting::Out],
            Self::Write { .. } | Self::Overrun { .. } | Self::Stuck(_) => &[],
        }
    }
}

impl From<RecordError> for Diagnostic {
    fn from(error: RecordError) -> Self {
        Self::new(&error, error.settings())
    }
}

/// Why a log or a capture cannot be read, with its path and line number.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ReadError(Diagnostic);

impl ReadError {
    pub(super) fn in_file(path: &Path, problem: impl Display) -> Self {
        Self(format!("{}: {problem}", path.display()).into())
    }

    pub(super) fn at_line(path: &Path, line: u64, problem: impl Display) -> Self {
        Self(format!("{}, line {line}: {problem}", path.display()).into())
    }

    pub(super) fn not_a_folder(path: &Path) -> Self {
        let problem =
            "it is a file, not a run folder: give it as the sender's or the receiver's log";
        let settings = [Setting::SentLog, Setting::ReceivedLog];
        Self(Diagnostic::new(problem, &settings).within(path.display()))
    }
}

impl From<CaseError> for ReadError {
    fn from(error: CaseError) -> Self {
        Self(error.to_string().into())
    }
}

impl From<ReadError> for Diagnostic {
    fn from(error: ReadError) -> Self {
        error.0
    }
}
