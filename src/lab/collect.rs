//! Finds the runs under some folders, and reads what a comparison needs of each.

use std::collections::{BTreeMap, HashSet};
use std::fmt::Display;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::lab::LabError;
use crate::lab::analysis::{Summary, TimeRange, analyse};
use crate::lab::record::{self, CASE, FORMAT, Parts};
use crate::lab::report::{ComparedRun, Comparison, SUMMARY};
use crate::lab::scenario::Case;
use crate::protocol::model::{Span, text};

/// A summary of ten thousand streams is a tenth of this.
const MAX_FILE_BYTES: u64 = 256 << 20;

/// Deep enough for a folder of machines, each with its suites, each with its runs.
const MAX_DEPTH: usize = 6;

/// Keys of a case that do not tell two experiments apart. The summary names the video itself.
const INCIDENTAL: [&str; 3] = ["seed", "changed", "video"];

/// Compares the runs that are in these folders, or are these folders.
pub fn compare(paths: &[PathBuf]) -> Result<Comparison, LabError> {
    let mut search = Search::default();
    for path in paths {
        // `compare suite/*` names these too.
        if Comparison::FILES.iter().any(|name| path.ends_with(name)) && path.is_file() {
            continue;
        }
        if !search.visit(path, 0)? {
            search.empty.push(path.clone());
        }
    }
    let Search { entries, empty, unfinished, .. } = search;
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
    if entries.is_empty() {
        let why = warnings.first().map_or("no folder is named", String::as_str);
        return Err(LabError::Input(
            format!(
                "nothing to compare ({why}): name folders that `run`, `suite` or `report` wrote"
            )
            .into(),
        ));
    }
    Ok(Comparison::new(entries, unfinished.len(), warnings))
}

#[derive(Default)]
struct Search {
    entries: Vec<ComparedRun>,
    unfinished: Vec<PathBuf>,
    empty: Vec<PathBuf>,
    /// Links may lead to a folder twice, or in a circle.
    seen: HashSet<PathBuf>,
}

impl Search {
    /// Returns whether it met a run.
    fn visit(&mut self, folder: &Path, depth: usize) -> Result<bool, LabError> {
        if folder.is_file() {
            return Err(fault(folder, "this is a file: name the folder of a run or of a suite"));
        }
        if !self.seen.insert(folder.canonicalize().map_err(|error| fault(folder, error))?) {
            return Ok(true);
        }
        if folder.join(SUMMARY).is_file() {
            self.entries
                .push(entry(folder, with_dead_time(folder, read_summary(&folder.join(SUMMARY))?))?);
            // `report --out` leaves a summary without records, perhaps in a folder of runs.
            if Parts::ALL.check_vacant(folder).is_ok() {
                self.visit_inside(folder, depth)?;
            }
        } else if folder.join(CASE).exists() || folder.join(super::suite::STAMP).exists() {
            self.unfinished.push(folder.into());
        } else if Parts::CALL.check_vacant(folder).is_err() {
            // A call leaves only its records.
            let run = record::read_folders(&[folder.into()]).map_err(|e| LabError::new(true, e))?;
            let analysis =
                analyse(run, TimeRange::default()).map_err(|error| fault(folder, error))?;
            self.entries.push(entry(folder, analysis.summary)?);
        } else {
            return self.visit_inside(folder, depth);
        }
        Ok(true)
    }

    fn visit_inside(&mut self, folder: &Path, depth: usize) -> Result<bool, LabError> {
        let inner = if depth < MAX_DEPTH { subfolders(folder)? } else { Vec::new() };
        inner.iter().try_fold(false, |met, inner| Ok(self.visit(inner, depth + 1)? | met))
    }
}

fn fault(path: &Path, error: impl Display) -> LabError {
    LabError::Input(format!("{}: {error}", path.display()).into())
}

/// In the order of their names, with numbers by their value: `delay=50` before `delay=100`.
fn subfolders(folder: &Path) -> Result<Vec<PathBuf>, LabError> {
    let listed = fs::read_dir(folder).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let listed = listed.map_err(|error| fault(folder, error))?;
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
    let bytes = read.map_err(|error| fault(path, error))?.ok_or_else(|| fault(path, too_long()))?;
    String::from_utf8(bytes).map_err(|error| fault(path, error))
}

fn read_summary(path: &Path) -> Result<Summary, LabError> {
    let remedy = "`tidewire report` writes it anew from the folder's logs";
    match serde_json::from_str::<Summary>(&read_text(path)?) {
        Ok(summary) if summary.format == FORMAT => Ok(summary),
        Ok(summary) => {
            Err(fault(path, format!("format {} is not known; {remedy}", summary.format)))
        }
        Err(error) => Err(fault(path, format!("{error}; {remedy}"))),
    }
}

/// Early versions, which recorded no ingredients, left the time after a breaker's trip out of most
/// figures. Such a run is measured again.
fn with_dead_time(folder: &Path, mut summary: Summary) -> Summary {
    if summary.ended_s().is_none() || !summary.run.ingredients.is_empty() {
        return summary;
    }
    let [from, to] = [summary.from_s, summary.to_s].map(|time| Some(Span::from_secs(time)));
    let run = record::read_folders(&[folder.into()]).ok();
    match run.and_then(|run| analyse(run, TimeRange { from, to }).ok()) {
        Some(again) if again.summary.flows.len() == summary.flows.len() => again.summary,
        _ => {
            let doubt = "Its figures may leave out the time after the breaker's trip, and its \
                         logs are not at hand to measure it again.";
            summary.warnings.push(doubt.into());
            summary
        }
    }
}

fn entry(folder: &Path, summary: Summary) -> Result<ComparedRun, LabError> {
    let mut entry =
        ComparedRun { folder: folder.into(), summary, settings: BTreeMap::new(), duration: None };
    let path = folder.join(CASE);
    if path.is_file() {
        let case = Case::parse(&read_text(&path)?, &path).map_err(|e| LabError::new(true, e))?;
        let table = serde_json::to_value(&case).map_err(|error| fault(&path, error))?;
        flatten("", &table, &mut entry.settings);
        for (end, settings) in &entry.summary.run.endpoints {
            flatten(end, settings, &mut entry.settings);
        }
        entry.settings.retain(|key, _| !INCIDENTAL.contains(&key.as_str()));
        entry.duration = Some(case.duration);
    }
    Ok(entry)
}

/// Adds each plain value under its dotted key, with tables in a list counted from 1.
fn flatten(key: &str, value: &Value, settings: &mut BTreeMap<String, String>) {
    let within = |name: &dyn Display| format!("{key}.{name}").trim_start_matches('.').to_owned();
    match value {
        Value::Null => {}
        Value::Object(table) => {
            table.iter().for_each(|(name, inner)| flatten(&within(name), inner, settings));
        }
        Value::Array(list) if list.iter().any(Value::is_object) => {
            list.iter().zip(1..).for_each(|(inner, at)| flatten(&within(&at), inner, settings));
        }
        _ => {
            settings.insert(key.into(), value.as_str().map_or(value.to_string(), String::from));
        }
    }
}
