//! The names of a run folder's log files, and their creation and locking.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::error::RecordError;
use crate::protocol::model::report_files;

pub const SENT: &str = "sent.log";
pub const RECEIVED: &str = "received.log";
pub const SENDER: &str = "sender.jsonl";
pub const RECEIVER: &str = "receiver.jsonl";
pub const PATH: &str = "path.jsonl";
pub const CASE: &str = "case.toml";

/// The subfolder that holds the reference run.
pub const REFERENCE: &str = "reference";

/// A selection of a run folder's log files.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct LogFiles {
    /// `sent.log` and `sender.jsonl`.
    pub sender: bool,
    /// `received.log` and `receiver.jsonl`.
    pub receiver: bool,
    /// `path.jsonl` and `case.toml`.
    pub path: bool,
}

impl LogFiles {
    pub const CALL: Self = Self { sender: true, receiver: true, path: false };
    pub const PATH: Self = Self { sender: false, receiver: false, path: true };
    pub const ALL: Self = Self { sender: true, receiver: true, path: true };

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        [
            (self.sender, [SENT, SENDER]),
            (self.receiver, [RECEIVED, RECEIVER]),
            (self.path, [PATH, CASE]),
        ]
        .into_iter()
        .filter(|(is_selected, _)| *is_selected)
        .flat_map(|(_, names)| names)
    }

    /// Fails if an earlier run left any of these files in `folder`. It changes nothing.
    pub fn check_no_earlier_run(self, folder: &Path) -> Result<(), RecordError> {
        for path in self.names().map(|name| folder.join(name)) {
            if path.symlink_metadata().is_ok() {
                return Err(RecordError::Occupied(path));
            }
        }
        Ok(())
    }
}

/// A buffered log file that this process has locked. It is written in whole lines.
#[derive(Debug)]
pub(super) struct LogFile {
    pub name: &'static str,
    /// Lines that wait for [`Self::flush`].
    pub pending: Vec<u8>,
    path: PathBuf,
    /// Closed at the first write error, so that the file has no gap in its middle.
    file: Option<File>,
}

impl LogFile {
    pub fn flush(&mut self) -> Result<(), RecordError> {
        let outcome = self.file.as_mut().map_or(Ok(()), |file| file.write_all(&self.pending));
        self.pending.clear();
        outcome.map_err(|source| {
            self.file = None;
            RecordError::Write { path: self.path.clone(), source }
        })
    }
}

/// Creates `folder`, and the empty files of `parts` in it. No file is truncated unless all can be
/// opened and locked.
pub(super) fn create_logs(
    folder: &Path,
    parts: LogFiles,
    force: bool,
) -> Result<Vec<LogFile>, RecordError> {
    fs::create_dir_all(folder).map_err(|error| match error.kind() {
        io::ErrorKind::AlreadyExists => cannot_create(folder)(io::ErrorKind::NotADirectory.into()),
        _ => cannot_create(folder)(error),
    })?;
    if !force {
        parts.check_no_earlier_run(folder)?;
    }
    let logs =
        parts.names().map(|name| open(folder, name, force)).collect::<Result<Vec<_>, _>>()?;
    if force {
        for log in &logs {
            if let Some(file) = log.file.as_ref().filter(|_| log.path.is_file()) {
                file.set_len(0).map_err(cannot_create(&log.path))?;
            }
        }
        // Remove the report of the run that was just overwritten.
        for path in report_files::ALL.map(|name| folder.join(name)) {
            match fs::remove_file(&path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    return Err(cannot_create(&path)(error));
                }
                _ => {}
            }
        }
    }
    Ok(logs)
}

fn open(folder: &Path, name: &'static str, force: bool) -> Result<LogFile, RecordError> {
    let path = folder.join(name);
    let file = match OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .create_new(!force)
        .open(&path)
    {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            return Err(RecordError::Occupied(path));
        }
        other => other.map_err(cannot_create(&path))?,
    };
    // A file system that does not support locks is accepted.
    if path.is_file() && matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        return Err(RecordError::InUse(path));
    }
    Ok(LogFile { name, pending: Vec::new(), path, file: Some(file) })
}

fn cannot_create(path: &Path) -> impl Fn(io::Error) -> RecordError {
    move |source| RecordError::Create { path: path.into(), source }
}
