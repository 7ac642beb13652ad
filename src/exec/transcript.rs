//! Transcripts: the lines that a controller's process read and printed, kept in two files.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

const REQUESTS: &str = ".in.jsonl";
const RESPONSES: &str = ".out.jsonl";

/// The folder for a run's transcripts, which are numbered in the order that their processes start.
#[derive(Debug)]
pub struct TranscriptFolder {
    path: PathBuf,
    started: AtomicUsize,
}

impl TranscriptFolder {
    pub fn new(path: PathBuf) -> Self {
        Self { path, started: AtomicUsize::new(0) }
    }

    /// The file of requests of the process with this number, from 1.
    pub fn requests_file(folder: &Path, number: usize) -> PathBuf {
        folder.join(format!("controller-{number}{REQUESTS}"))
    }

    pub(super) fn next(&self) -> Result<Transcript, String> {
        let number = self.started.fetch_add(1, Ordering::Relaxed) + 1;
        let create = || {
            fs::create_dir_all(&self.path)?;
            Ok(Transcript {
                requests: File::create(Self::requests_file(&self.path, number))?,
                responses: File::create(self.path.join(format!("controller-{number}{RESPONSES}")))?,
            })
        };
        create().map_err(|error: io::Error| format!("cannot write in {:?}: {error}", self.path))
    }
}

/// The file of responses that belongs to a file of requests.
pub(super) fn responses_file(requests: &Path) -> Option<PathBuf> {
    Some(format!("{}{RESPONSES}", requests.to_str()?.strip_suffix(REQUESTS)?).into())
}

/// One process's files. They have no buffer, so they hold the request that made the process fail.
pub(super) struct Transcript {
    requests: File,
    responses: File,
}

impl Transcript {
    pub fn add_request(&mut self, line: &[u8]) -> Result<(), String> {
        self.requests.write_all(line).map_err(write_error)
    }

    pub fn add_response(&mut self, line: &[u8]) -> Result<(), String> {
        self.responses.write_all(line).map_err(write_error)
    }
}

fn write_error(error: io::Error) -> String {
    format!("cannot record its inputs: {error}")
}
