//! How the media fails.

use std::fmt::Display;
use std::fs::File;
use std::path::Path;

/// A failure of the media, in one line that names the remedy.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum MediaError {
    /// A flag or a file that the user named is at fault (exit code 2).
    #[error("{0}")]
    Input(String),
    /// A plugin, a device or the disk is at fault (exit code 1).
    #[error("{0}")]
    System(String),
}

impl MediaError {
    pub(super) fn unreadable(path: &Path, why: impl Display) -> Self {
        Self::Input(format!("cannot read {}: {why}", path.display()))
    }

    pub(super) fn unwritable(path: &Path, why: impl Display) -> Self {
        Self::System(format!("cannot write {}: {why}", path.display()))
    }
}

/// Opens a file that the user named. A pipe is refused: opening one can wait for ever, and a clip
/// is read again each time that it loops.
pub(super) fn open_input(path: &Path) -> Result<File, MediaError> {
    let facts = path.metadata().map_err(|error| MediaError::unreadable(path, error))?;
    if !facts.is_file() {
        return Err(MediaError::unreadable(path, "it is not a regular file"));
    }
    if facts.len() == 0 {
        return Err(MediaError::unreadable(path, "it is empty"));
    }
    File::open(path).map_err(|error| MediaError::unreadable(path, error))
}
