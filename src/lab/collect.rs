//! Finds the run folders under some paths, and loads their summaries and settings for a comparison.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::diagnostic::Diagnostic;
use crate::lab::analysis::{Summary, TimeRange, analyse};
use crate::lab::error::LabError;
use crate::lab::record::{self, CASE, FORMAT, LogFiles};
use crate::lab::report::{ComparedRun, Comparison, SUMMARY};
use crate::lab::scenario::Case;
use crate::lab::suite::FINGERPRINT_FILE;
use crate::protocol::model::{Span, text};

/// Ten times the size of a summary with 10,000 streams.
const MAX_FILE_BYTES: u64 = 256 << 20;

/// Deep enough for a folder of machines, each with its suites, each with its runs.
const MAX_DEPTH: usize = 6;

/// Case keys that do not distinguish two experiments. The summary identifies the video itself.
const IGNORED_KEYS: [&str; 3] = ["seed", "changed", "video"];

/// Compares the runs in these folders and their subfolders.
pub fn compare(paths: &[PathBuf]) -> Result<Comparison, LabError> {
    let mut search = RunSearch::default();
    for path in paths {
        // The glob in `compare suite/*` also matches a comparison's own files.
        if Comparison::FILES.iter().any(|name| path.ends_with(name)) && path.is_file() {
            continue;
        }
        if !search.visit(path, 0)? {
            search.empty.push(path.clone());
        }
    }
    let RunSearch { runs, empty, unfinished, .. } = search;
    let mut warnings: Vec<String> = Vec::new();
    if let Some(first) = unfinished.first() {
        let others = unfinished.len() - 1;
        let others = if others > 0 { format!(" and {others} more") } else { String::new() };
        warnings.push(format!(
            "left out as unfinished, without a {SUMMARY}: {}{others}",
            first.display()
        ));
    }
    warnings.extend(empty.iter().map(|path| format!("{} holds no run", path.display())));
    if runs.is_empty() {
        let why = warnings.first().map_or("no folder is named", String::as_str);
        let message = format!(
            "nothing to compare ({why}): name folders that `run`, `suite` or `report` wrote"
        );
        return Err(LabError::Input(message.into()));
    }
    Ok(Comparison::new(runs, unfinished.len(), warnings))
}

/// The state of a recursive search for run folders.
#[derive(Default)]
struct RunSearch {
    runs: Vec<ComparedRun>,
    unfinished: Vec<PathBuf>,
    empty: Vec<PathBuf>,
    /// Canonical paths, as symbolic links may lead to a folder twice, or in a loop.
    seen: HashSet<PathBuf>,
}

impl RunSearch {
    /// Returns whether the folder is a run or contains one.
    fn visit(&mut self, folder: &Path, depth: usize) -> Result<bool, LabError> {
        if folder.is_file() {
            return Err(input_error(
                folder,
                "this is a file: name the folder of a run or of a suite",
            ));
        }
        if !self.seen.insert(folder.canonicalize().map_err(|error| input_error(folder, error))?) {
            return Ok(true);
        }
        if folder.join(SUMMARY).is_file() {
            let summary = include_dead_time(folder, read_summary(&folder.join(SUMMARY))?);
            self.runs.push(compared_run(folder, summary)?);
            // `report --out` writes a summary without logs, perhaps into a folder that holds runs.
            if LogFiles::ALL.check_no_earlier_run(folder).is_ok() {
                self.visit_subfolders(folder, depth)?;
            }
        } else if folder.join(CASE).exists() || folder.join(FINGERPRINT_FILE).exists() {
            self.unfinished.push(folder.into());
        } else if LogFiles::CALL.check_no_earlier_run(folder).is_err() {
            // A call writes logs but no summary.
            let run = record::read_folders(&[folder.into()])
                .map_err(|error| LabError::Input(error.into()))?;
            let analysis = analyse(run, TimeRange::default()).map_err(|error| {
                LabError::Input(Diagnostic::from(error).within(folder.display()))
            })?;
            self.runs.push(compared_run(folder, analysis.summary)?);
        } else {
            return self.visit_subfolders(folder, depth);
        }
        Ok(true)
    }

    fn visit_subfolders(&mut self, folder: &Path, depth: usize) -> Result<bool, LabError> {
        let mut found_run = false;
        if depth < MAX_DEPTH {
            for subfolder in subfolders(folder)? {
                found_run |= self.visit(&subfolder, depth + 1)?;
            }
        }
        Ok(found_run)
    }
}

fn input_error(path: &Path, error: impl Display) -> LabError {
    LabError::Input(format!("{}: {error}", path.display()).into())
}

/// A folder's subfolders in natural order: `delay=50` before `delay=100`.
fn subfolders(folder: &Path) -> Result<Vec<PathBuf>, LabError> {
    let listed = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let listed = listed.map_err(|error| input_error(folder, error))?;
    let mut folders: Vec<_> =
        listed.iter().map(fs::DirEntry::path).filter(|path| path.is_dir()).collect();
    folders.sort_by_cached_key(|path| {
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        let parts = name.chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        // A case comes before its variants, so `_` goes before `-`.
        let rank =
            |part: &[u8]| if part == b"_" { (0, Vec::new()) } else { (part.len(), part.to_vec()) };
        parts.map(rank).collect::<Vec<_>>()
    });
    Ok(folders)
}

fn read_text(path: &Path) -> Result<String, LabError> {
    let read = File::open(path).and_then(|file| text::read_whole(file, MAX_FILE_BYTES));
    let too_long = || format!("it is over {} MiB, so no run wrote it", MAX_FILE_BYTES >> 20);
    let bytes = read
        .map_err(|error| input_error(path, error))?
        .ok_or_else(|| input_error(path, too_long()))?;
    String::from_utf8(bytes).map_err(|error| input_error(path, error))
}

fn read_summary(path: &Path) -> Result<Summary, LabError> {
    let remedy = "`tidewire report` rewrites it from the folder's logs";
    match serde_json::from_str::<Summary>(&read_text(path)?) {
        Ok(summary) if summary.format == FORMAT => Ok(summary),
        Ok(summary) => {
            Err(input_error(path, format!("format {} is not known; {remedy}", summary.format)))
        }
        Err(error) => Err(input_error(path, format!("{error}; {remedy}"))),
    }
}

/// Analyses a run again if a circuit breaker ended it and its summary lists no inputs. The versions
/// that wrote such summaries left the dead time after the trip out of most metrics.
fn include_dead_time(folder: &Path, mut summary: Summary) -> Summary {
    if summary.ended_s().is_none() || !summary.run.ingredients.is_empty() {
        return summary;
    }
    let [from, to] = [summary.from_s, summary.to_s].map(|time| Some(Span::from_secs(time)));
    let run = record::read_folders(&[folder.into()]).ok();
    match run.and_then(|run| analyse(run, TimeRange { from, to }).ok()) {
        Some(analysis) if analysis.summary.flows.len() == summary.flows.len() => analysis.summary,
        _ => {
            let warning = "Its figures may leave out the time after the breaker's trip, and its \
                         logs are not at hand to measure it again.";
            summary.warnings.push(warning.into());
            summary
        }
    }
}

fn compared_run(folder: &Path, summary: Summary) -> Result<ComparedRun, LabError> {
    let mut run =
        ComparedRun { folder: folder.into(), summary, settings: BTreeMap::new(), duration: None };
    let path = folder.join(CASE);
    if path.is_file() {
        let case = Case::parse(&read_text(&path)?, &path)
            .map_err(|error| LabError::Input(error.into()))?;
        let table = serde_json::to_value(&case).map_err(|error| input_error(&path, error))?;
        flatten("", &table, &mut run.settings);
        for (end, settings) in &run.summary.run.endpoints {
            flatten(end, settings, &mut run.settings);
        }
        run.settings.retain(|key, _| !IGNORED_KEYS.contains(&key.as_str()));
        run.duration = Some(case.duration);
    }
    Ok(run)
}

/// Adds each leaf value under its dotted key. Tables in a list are numbered from 1.
fn flatten(key: &str, value: &Value, settings: &mut BTreeMap<String, String>) {
    let nested_key =
        |name: &dyn Display| format!("{key}.{name}").trim_start_matches('.').to_owned();
    match value {
        Value::Null => {}
        Value::Object(table) => {
            for (name, inner) in table {
                flatten(&nested_key(name), inner, settings);
            }
        }
        Value::Array(list) if list.iter().any(Value::is_object) => {
            for (inner, number) in list.iter().zip(1..) {
                flatten(&nested_key(&number), inner, settings);
            }
        }
        _ => {
            settings.insert(key.into(), value.as_str().map_or(value.to_string(), String::from));
        }
    }
}
