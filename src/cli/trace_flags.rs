//! `--traces`: the capacity traces that a suite or a benchmark runs on.

use std::collections::BTreeMap;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use super::failure::Failure;
use crate::lab::scenario::{Case, trace_name};

/// The case that each trace is put into when no case is named: one flow for 60 s.
pub const DEFAULT_CASE: &str = "steady";

/// A folder of traces often holds these too: notes, and files of delays.
const OTHER_EXTENSIONS: [&str; 2] = ["md", "delay"];
const OTHER_PREFIXES: [&str; 4] = [".", "README", "LICENSE", "COPYING"];

/// The `--traces` flag.
#[derive(Debug, Args)]
pub struct TracesFlag {
    /// Run on each of these capacity traces, in place of the first link's capacity. A folder stands
    /// for the traces in it
    #[arg(long, value_name = "FILE|DIR", num_args = 1..)]
    traces: Vec<PathBuf>,
}

impl TracesFlag {
    /// Each trace file once, in order of name.
    pub fn files(&self) -> Result<Vec<String>, Failure> {
        let mut files: BTreeMap<String, String> = BTreeMap::new();
        for path in &self.traces {
            let failure =
                |why: String| Failure::Usage(format!("--traces {}: {why}", path.display()));
            let found = list(path).map_err(|error| failure(error.to_string()))?;
            if found.is_empty() {
                return Err(failure("the folder holds no trace: name another".into()));
            }
            for file in found {
                let Some(text) = file.to_str() else {
                    return Err(failure(format!("{file:?} is not named in UTF-8: rename it")));
                };
                let known = files.entry(trace_name(&file)).or_insert_with(|| text.into());
                if known != text {
                    return Err(failure(format!(
                        "{known} and {text} have the same name, so their results would be mixed: \
                         rename one"
                    )));
                }
            }
        }
        Ok(files.into_values().collect())
    }
}

/// Applies `--trace`.
pub fn use_trace(case: &mut Case, file: Option<&Path>) -> Result<(), Failure> {
    if let Some(file) = file {
        let failure = |error| Failure::Usage(format!("--trace {}: {error}", file.display()));
        case.use_trace(std::path::absolute(file).map_err(failure)?);
    }
    Ok(())
}

/// The file itself, or the traces in a folder.
fn list(path: &Path) -> io::Result<Vec<PathBuf>> {
    if !fs::metadata(path)?.is_dir() {
        return Ok(vec![path.into()]);
    }
    let mut files = Vec::new();
    for entry in fs::read_dir(path)? {
        let file = entry?.path();
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let is_other = OTHER_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
            || OTHER_EXTENSIONS.iter().any(|other| file.extension() == Some(other.as_ref()));
        if file.is_file() && !is_other {
            files.push(file);
        }
    }
    Ok(files)
}
