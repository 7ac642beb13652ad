//! Reading and writing the short texts that may hold a key: key files and SDP files.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use super::Failure;

/// Ten times a browser's offer.
const MOST_BYTES: u64 = 64 * 1024;

pub fn read(path: &Path) -> Result<String, Failure> {
    let mut bytes = Vec::new();
    let result =
        File::open(path).and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes));
    let problem = match result {
        Ok(size) if size as u64 <= MOST_BYTES => return Ok(String::from_utf8_lossy(&bytes).into()),
        Ok(_) => format!("it is over {} kB, so it is neither a key nor SDP", MOST_BYTES / 1024),
        Err(error) => error.to_string(),
    };
    Err(Failure::Usage(format!("cannot read {}: {problem}", path.display())))
}

/// Only its owner can read a `secret` file.
pub fn write(path: &Path, text: &str, secret: bool) -> Result<(), Failure> {
    replace(path, text, if secret { 0o600 } else { 0o666 })
        .map_err(|error| Failure::Usage(format!("cannot write {}: {error}", path.display())))
}

/// A program that waits for the file never sees half of it, and an older file's mode is not kept.
fn replace(path: &Path, text: &str, mode: u32) -> io::Result<()> {
    // A pipe, a device or a link is written through.
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        let mut options = OpenOptions::new();
        let mut file = options.write(true).create(true).truncate(true).mode(mode).open(path)?;
        return file.write_all(text.as_bytes());
    }
    let draft = path.with_added_extension(format!("{}.part", std::process::id()));
    let mut file = OpenOptions::new().write(true).create_new(true).mode(mode).open(&draft)?;
    let result = file.write_all(text.as_bytes()).and_then(|()| fs::rename(&draft, path));
    result.or_else(|error| fs::remove_file(&draft).and(Err(error)))
}
