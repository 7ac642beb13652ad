//! Writes a report's files atomically.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// A file of a report that could not be written.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {}: {source}", path.display())]
pub struct ReportError {
    path: PathBuf,
    source: io::Error,
}

/// Writes a file under a temporary name and then renames it, so that no reader sees part of it.
pub fn write_atomically(
    folder: &Path,
    name: &str,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<(), ReportError> {
    let (path, partial) = (folder.join(name), folder.join(format!("{name}.partial")));
    let write = || {
        fs::create_dir_all(folder)?;
        let mut file = BufWriter::new(File::create(&partial)?);
        fill(&mut file)?;
        file.flush()?;
        fs::rename(&partial, &path)
    };
    write().map_err(|source| {
        // Report the first error, even if the cleanup fails too.
        let _ = fs::remove_file(&partial);
        ReportError { path, source }
    })
}

/// Indented JSON, with a line end.
pub fn to_json(value: &impl serde::Serialize) -> String {
    serde_json::to_string_pretty(value).expect("results have only text as keys") + "\n"
}
