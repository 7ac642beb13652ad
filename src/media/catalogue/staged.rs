//! A file that has no name until it is whole.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nix::fcntl::{AT_FDCWD, AtFlags, OFlag};

use crate::media::error::MediaError;

/// A file being written. Whatever ends the process, `kill -9` too, leaves nothing behind.
///
/// On a file system without unnamed files it has a hidden name instead, which is never taken for a
/// clip.
#[derive(Debug)]
pub(super) struct StagedFile {
    file: File,
    place: PathBuf,
    hidden: PathBuf,
}

impl StagedFile {
    pub fn create(place: &Path) -> Result<Self, MediaError> {
        let folder = place.parent().unwrap_or(Path::new("."));
        let hidden = folder.join(format!(".{}.part", std::process::id()));
        // One left by a killed process of the same id would be taken for this one.
        let _ = fs::remove_file(&hidden);
        let unnamed =
            || File::options().write(true).custom_flags(OFlag::O_TMPFILE.bits()).open(folder);
        let file = fs::create_dir_all(folder)
            .and_then(|()| unnamed().or_else(|_| File::create(&hidden)))
            .map_err(|error| MediaError::unwritable(folder, error))?;
        Ok(Self { file, place: place.to_owned(), hidden })
    }

    /// Copies all of `source`, telling `watch` the bytes so far, and returns their number.
    pub fn fill(
        &mut self,
        mut source: impl Read,
        mut watch: impl FnMut(u64),
        unreadable: impl Fn(io::Error) -> MediaError,
    ) -> Result<u64, MediaError> {
        let (mut chunk, mut total) = (vec![0; 1 << 16], 0);
        loop {
            let count = match source.read(&mut chunk) {
                Ok(0) => return Ok(total),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                read => read.map_err(&unreadable)?,
            };
            let written = self.file.write_all(&chunk[..count]);
            written.map_err(|error| MediaError::unwritable(&self.place, error))?;
            total += count as u64;
            watch(total);
        }
    }

    /// Gives the file its name, in place of any file that had it.
    pub fn commit(self) -> Result<PathBuf, MediaError> {
        let commit = || {
            self.file.sync_all()?;
            if !self.hidden.exists() {
                // A link cannot replace a file, and a rename can.
                let open = format!("/proc/self/fd/{}", self.file.as_raw_fd());
                let follow = AtFlags::AT_SYMLINK_FOLLOW;
                nix::unistd::linkat(AT_FDCWD, open.as_str(), AT_FDCWD, &self.hidden, follow)?;
            }
            fs::rename(&self.hidden, &self.place)
        };
        commit().map_err(|error| MediaError::unwritable(&self.place, error))?;
        Ok(self.place.clone())
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        // Most often there is no such file.
        let _ = fs::remove_file(&self.hidden);
    }
}
