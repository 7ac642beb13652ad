//! Atomic file creation: a file gets its name only when it is complete.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};

use crate::media::error::MediaError;

/// A file that is being written with `O_TMPFILE`, so that even `kill -9` leaves nothing behind.
///
/// On a file system without `O_TMPFILE` it has a hidden name instead, which is never taken for a
/// clip.
#[derive(Debug)]
pub(super) struct StagedFile {
    file: File,
    path: PathBuf,
    hidden: PathBuf,
}

impl StagedFile {
    pub fn create(path: &Path) -> Result<Self, MediaError> {
        let folder = path.parent().unwrap_or(Path::new("."));
        let hidden = folder.join(format!(".{}.part", std::process::id()));
        // A killed process with the same id may have left a file of this name.
        let _ = fs::remove_file(&hidden);
        let unnamed =
            || File::options().write(true).custom_flags(OFlag::O_TMPFILE.bits()).open(folder);
        let file = fs::create_dir_all(folder)
            .and_then(|()| unnamed().or_else(|_| File::create(&hidden)))
            .map_err(|error| MediaError::unwritable(folder, error))?;
        Ok(Self { file, path: path.to_owned(), hidden })
    }

    /// Copies all of `source`, calling `on_progress` with the bytes copied so far, and returns the total.
    pub fn fill(
        &mut self,
        mut source: impl Read,
        mut on_progress: impl FnMut(u64),
        unreadable: impl Fn(io::Error) -> MediaError,
    ) -> Result<u64, MediaError> {
        let mut chunk = vec![0; 1 << 16];
        let mut total = 0;
        loop {
            let count = match source.read(&mut chunk) {
                Ok(0) => return Ok(total),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map_err(&unreadable)?,
            };
            let written = self.file.write_all(&chunk[..count]);
            written.map_err(|error| MediaError::unwritable(&self.path, error))?;
            total += count as u64;
            on_progress(total);
        }
    }

    /// Gives the file its name, replacing any existing file.
    pub fn commit(self) -> Result<PathBuf, MediaError> {
        let commit = || {
            self.file.sync_all()?;
            if !self.hidden.exists() {
                // Only a rename can replace an existing file, so link to the hidden name first.
                let open = format!("/proc/self/fd/{}", self.file.as_raw_fd());
                let follow = AtFlags::AT_SYMLINK_FOLLOW;
                nix::unistd::linkat(AT_FDCWD, open.as_str(), AT_FDCWD, &self.hidden, follow)?;
            }
            fs::rename(&self.hidden, &self.path)
        };
        commit().map_err(|error| MediaError::unwritable(&self.path, error))?;
        Ok(self.path.clone())
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        // Usually the file does not exist.
        let _ = fs::remove_file(&self.hidden);
    }
}
