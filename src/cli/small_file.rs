//! Bounded reading and atomic writing of small files that may hold a key: key files and SDP files.

use std::fmt;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::failure::Failure;
use crate::protocol::model::text;

/// Ten times the size of a browser's SDP offer.
const MAX_BYTES: u64 = 64 * 1024;

pub fn read(path: &Path) -> Result<String, Failure> {
    let problem = match File::open(path).and_then(|file| text::read_whole(file, MAX_BYTES)) {
        Ok(Some(bytes)) => return Ok(text::decode(&bytes)),
        Ok(None) => format!("it is over {} kB, so it is neither a key nor SDP", MAX_BYTES / 1024),
        Err(error) => error.to_string(),
    };
    Err(Failure::Usage(format!("cannot read {}: {problem}", path.display())))
}

/// The path and contents of a file to write.
#[derive(Clone)]
pub struct SmallFile {
    pub path: PathBuf,
    pub text: String,
    /// Only its owner may read it.
    pub secret: bool,
}

/// A file that is written under a temporary name, to be renamed into place. If it is dropped
/// first, the temporary file is deleted.
///
/// So a program that waits for the file never sees part of it, and an older file's permissions are
/// not inherited.
pub struct StagedSmallFile<'a> {
    file: &'a SmallFile,
    /// The temporary file. `None` for a pipe, a device or a symbolic link, which is written directly.
    staged: Option<PathBuf>,
}

impl SmallFile {
    pub fn stage(&self) -> Result<StagedSmallFile<'_>, Failure> {
        let mut file = StagedSmallFile { file: self, staged: None };
        if self.path.is_dir() {
            return Err(self.write_error(&io::ErrorKind::IsADirectory.into()));
        }
        if fs::symlink_metadata(&self.path).ok().is_none_or(|found| found.is_file()) {
            let staged = self.path.with_added_extension(format!("{}.part", std::process::id()));
            let written = self.write_to(file.staged.insert(staged), true);
            written.map_err(|error| self.write_error(&error))?;
        }
        Ok(file)
    }

    fn write_to(&self, path: &Path, is_new: bool) -> io::Result<()> {
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(true).create_new(is_new);
        let mut file = options.mode(if self.secret { 0o600 } else { 0o666 }).open(path)?;
        file.write_all(self.text.as_bytes())
    }

    fn write_error(&self, error: &io::Error) -> Failure {
        Failure::Usage(format!("cannot write {}: {error}", self.path.display()))
    }
}

impl fmt::Debug for SmallFile {
    /// Without the text, which may hold a key.
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("SmallFile").field("path", &self.path).finish_non_exhaustive()
    }
}

impl StagedSmallFile<'_> {
    pub fn commit(self) -> Result<(), Failure> {
        let path = &self.file.path;
        let published = match &self.staged {
            Some(staged) => fs::rename(staged, path),
            None => self.file.write_to(path, false),
        };
        published.map_err(|error| self.file.write_error(&error))
    }
}

impl Drop for StagedSmallFile<'_> {
    fn drop(&mut self) {
        if let Some(staged) = &self.staged {
            // After a rename, it no longer exists.
            let _ = fs::remove_file(staged);
        }
    }
}
