//! Finds the run folders under some paths, and loads their summaries and settings for a comparison.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::analysis::{Summary, TimeRange, analyse};
use crate::lab::error::LabError;
use crate::lab::record::{self, CASE, LogFiles};
use crate::lab::report::{ComparedRun, Comparison, SUMMARY};
use crate::lab::scenario::Case;
use crate::lab::suite::FINGERPRINT_FILE;
use crate::lab::summary_file::{input_error, read_summary, read_text};
use crate::protocol::model::Span;

/// Deep enough for a folder of machines, each with its suites, each with its runs.
const MAX_DEPTH: usize = 6;

/// Case keys that do not distinguish two experiments. The summary has the video and the label.
const IGNORED_KEYS: [&str; 5] = ["seed", "changed", "video", "label", "vmaf"];

/// Compares the runs in these folders and their subfolders, over a range of each run's time.
pub fn compare(paths: &[PathBuf], range: TimeRange) -> Result<Comparison, LabError> {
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
    let RunSearch { mut runs, empty, unfinished, .. } = search;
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
    if range == TimeRange::default() {
        return Ok(Comparison::new(runs, unfinished.len(), warnings));
    }
    runs.iter_mut().try_for_each(|run| cut(run, range))?;
    let mut comparison = Comparison::new(runs, unfinished.len(), warnings);
    let end = range.to.map_or("the end".into(), |to| format!("{} s", to.as_secs()));
    comparison.add_shared(format!("from {} s to {end}", range.from.unwrap_or_default().as_secs()));
    Ok(comparison)
}

/// Measures a run again over a time range. Its verdicts and its breakers' actions stay those of the
/// whole run.
fn cut(run: &mut ComparedRun, range: TimeRange) -> Result<(), LabError> {
    let folder = run.folder.display();
    if LogFiles::CALL.check_no_earlier_run(&run.folder).is_ok() {
        let text = format!("{folder} has no logs to measure a time range from: keep a run's logs");
        return Err(LabError::Input(Diagnostic::new(text, &[Setting::From, Setting::To])));
    }
    let summary = summarise_logs(&run.folder, range)?;
    run.is_cut = run.partial_range().is_none();
    let whole = std::mem::replace(&mut run.summary, summary);
    run.summary.expectations = whole.expectations;
    run.summary.breakers = whole.breakers;
    Ok(())
}

/// Computes a run's summary from the logs in its folder.
fn summarise_logs(folder: &Path, range: TimeRange) -> Result<Summary, LabError> {
    let run =
        record::read_folders(&[folder.into()]).map_err(|error| LabError::Input(error.into()))?;
    let analysis = analyse(run, range)
        .map_err(|error| LabError::Input(Diagnostic::from(error).within(folder.display())))?;
    Ok(analysis.summary)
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
            self.runs.push(compared_run(folder, summarise_logs(folder, TimeRange::default())?)?);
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

/// Analyses a run again if a circuit breaker ended it and its summary lists no inputs. The versions
/// that wrote such summaries left the dead time after the trip out of most metrics.
fn include_dead_time(folder: &Path, mut summary: Summary) -> Summary {
    if summary.ended_s().is_none() || !summary.run.ingredients.is_empty() {
        return summary;
    }
    let [from, to] = [summary.from_s, summary.to_s].map(|time| Some(Span::from_secs(time)));
    match summarise_logs(folder, TimeRange { from, to }) {
        Ok(again) if again.flows.len() == summary.flows.len() => again,
        _ => {
            let warning = "Its figures may leave out the time after the breaker's trip, and its \
                         logs are not at hand to measure it again.";
            summary.warnings.push(warning.into());
            summary
        }
    }
}

fn compared_run(folder: &Path, summary: Summary) -> Result<ComparedRun, LabError> {
    let path = folder.join(CASE);
    let mut case = None;
    if path.is_file() {
        let parsed = Case::parse(&read_text(&path)?, &path);
        case = Some(parsed.map_err(|error| LabError::Input(error.into()))?);
    }
    with_settings(folder, summary, case.as_ref())
}

/// A run whose files are in `folder`, with the settings of its case.
pub(super) fn with_settings(
    folder: &Path,
    summary: Summary,
    case: Option<&Case>,
) -> Result<ComparedRun, LabError> {
    let mut settings = BTreeMap::new();
    if let Some(case) = case {
        let table = serde_json::to_value(case).map_err(|error| input_error(folder, error))?;
        flatten("", &table, &mut settings);
        for (end, own) in &summary.run.endpoints {
            flatten(end, own, &mut settings);
        }
        settings.retain(|key, _| !IGNORED_KEYS.contains(&key.as_str()));
    }
    let duration = case.map(|case| case.duration);
    Ok(ComparedRun {
        folder: folder.into(),
        summary,
        settings,
        duration,
        has_files: true,
        is_cut: false,
    })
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
