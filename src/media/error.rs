//! The errors of media sources, codecs, devices and files.

use std::fmt::Display;
use std::fs::File;
use std::path::Path;

use crate::diagnostic::{Diagnostic, Setting};

/// A media failure, as one line that includes the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MediaError {
    /// A setting or a file that the user chose is at fault (exit code 2).
    #[error("{0}")]
    Input(Diagnostic),
    /// A plugin, a device or the disk is at fault (exit code 1).
    #[error("{0}")]
    System(Diagnostic),
}

impl MediaError {
    pub fn input(message: impl Display) -> Self {
        Self::Input(Diagnostic::new(message, &[]))
    }

    pub fn system(message: impl Display) -> Self {
        Self::System(Diagnostic::new(message, &[]))
    }

    /// Adds the settings that the remedy refers to.
    pub fn with_settings(mut self, settings: &[Setting]) -> Self {
        let (Self::Input(diagnostic) | Self::System(diagnostic)) = &mut self;
        diagnostic.settings.extend(settings);
        self
    }

    pub(super) fn unreadable(path: &Path, why: impl Display) -> Self {
        Self::input(format!("cannot read {}: {why}", path.display()))
    }

    pub(super) fn unwritable(path: &Path, why: impl Display) -> Self {
        Self::system(format!("cannot write {}: {why}", path.display()))
    }
}

impl From<MediaError> for Diagnostic {
    fn from(error: MediaError) -> Self {
        let (MediaError::Input(diagnostic) | MediaError::System(diagnostic)) = error;
        diagnostic
    }
}

/// A decoder's failure on one frame. Its reference frames can no longer be trusted.
#[derive(Debug)]
pub struct CorruptFrame;

/// Opens a regular file that the user named. A pipe is refused, because opening one can block for
/// ever, and because a clip is read again each time that it loops.
pub(super) fn open_input(path: &Path) -> Result<File, MediaError> {
    let metadata = path.metadata().map_err(|error| MediaError::unreadable(path, error))?;
    if !metadata.is_file() {
        return Err(MediaError::unreadable(path, "it is not a regular file"));
    }
    if metadata.len() == 0 {
        return Err(MediaError::unreadable(path, "it is empty"));
    }
    File::open(path).map_err(|error| MediaError::unreadable(path, error))
}
