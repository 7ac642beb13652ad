//! Reads a run's `summary.json` and its other small files, with errors that name them.

use std::fmt::Display;
use std::fs::File;
use std::path::Path;

use crate::lab::analysis::Summary;
use crate::lab::error::LabError;
use crate::lab::record::FORMAT;
use crate::protocol::model::text;

/// Ten times the size of a summary with 10,000 streams.
const MAX_FILE_BYTES: u64 = 256 << 20;

pub fn input_error(path: &Path, error: impl Display) -> LabError {
    LabError::Input(format!("{}: {error}", path.display()).into())
}

pub fn read_text(path: &Path) -> Result<String, LabError> {
    let read = File::open(path).and_then(|file| text::read_whole(file, MAX_FILE_BYTES));
    let too_long = || format!("it is over {} MiB, so no run wrote it", MAX_FILE_BYTES >> 20);
    let bytes = read
        .map_err(|error| input_error(path, error))?
        .ok_or_else(|| input_error(path, too_long()))?;
    String::from_utf8(bytes).map_err(|error| input_error(path, error))
}

pub fn read_summary(path: &Path) -> Result<Summary, LabError> {
    let remedy = "`tidewire report` rewrites it from the folder's logs";
    match serde_json::from_str::<Summary>(&read_text(path)?) {
        Ok(summary) if summary.format == FORMAT => Ok(summary),
        Ok(summary) => {
            Err(input_error(path, format!("format {} is not known; {remedy}", summary.format)))
        }
        Err(error) => Err(input_error(path, format!("{error}; {remedy}"))),
    }
}
