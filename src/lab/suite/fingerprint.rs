//! `suite.json`, the fingerprint by which a suite recognises a run that it has already finished.
//!
//! The file is empty while the run is pending. It is written last, with the run's inputs other
//! than `case.toml`, and the sizes of the files that the run wrote.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::job::SuiteJob;
use crate::diagnostic::{Diagnostic, Setting};
use crate::lab::error::LabError;
use crate::lab::record::{CASE, InputRole, LogFiles, RunInput};
use crate::lab::report::{PAGE, SUMMARY};
use crate::lab::run_inputs::changed_inputs;
use crate::media::catalogue::sha256_of_file;
use crate::protocol::model::{Provenance, report_files};

pub const FINGERPRINT_FILE: &str = "suite.json";

/// The contents of `suite.json`: a finished run's inputs and output files.
#[derive(Debug, Serialize, Deserialize)]
struct RunFingerprint {
    /// The inputs in the run's logs. A file from an early version has none.
    #[serde(default, rename = "made_by")]
    inputs: BTreeSet<RunInput>,
    /// The files that the run's programs wrote, such as their logs. They may change freely.
    #[serde(default, rename = "outputs")]
    program_outputs: BTreeSet<String>,
    #[serde(default)]
    video: Vec<Provenance>,
    #[serde(rename = "products")]
    files: RunOutputs,
}

/// The size of each file in a run folder, and the checksum of its summary.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct RunOutputs {
    bytes: BTreeMap<String, u64>,
    summary_sha256: String,
}

impl RunOutputs {
    fn read(folder: &Path) -> io::Result<Self> {
        let mut bytes = BTreeMap::new();
        for name in LogFiles::ALL.names().chain(report_files::ALL) {
            // A run may keep its summary alone.
            if let Ok(file) = fs::metadata(folder.join(name)) {
                bytes.insert(name.to_owned(), file.len());
            }
        }
        Ok(Self { bytes, summary_sha256: sha256_of_file(&folder.join(SUMMARY))? })
    }
}

/// What a job's folder holds.
pub enum FolderState {
    /// Nothing, or a run that was interrupted or has since been damaged.
    Pending,
    Finished,
    /// A different run. The text completes the sentence "it holds a run".
    Conflict(String),
}

pub fn folder_state(job: &SuiteJob, video: &[Provenance]) -> FolderState {
    let folder = &job.folder;
    let same_case =
        fs::read(folder.join(CASE)).map(|text| text == job.request.case.to_toml().as_bytes());
    let Ok(text) = fs::read(folder.join(FINGERPRINT_FILE)) else {
        let was_interrupted = same_case.unwrap_or(false) && !folder.join(SUMMARY).exists();
        if was_interrupted || LogFiles::ALL.check_no_earlier_run(folder).is_ok() {
            return FolderState::Pending;
        }
        return FolderState::Conflict("that no suite made".into());
    };
    let Ok(fingerprint) = serde_json::from_slice::<RunFingerprint>(&text) else {
        return FolderState::Pending;
    };
    let Ok(same_case) = same_case else { return FolderState::Pending };
    let mut inputs = job.current_inputs();
    inputs.retain(|input| !fingerprint.program_outputs.contains(&input.name));
    let changed = Vec::from_iter(changed_inputs(&fingerprint.inputs, &inputs));
    let has_enough = job.request.summary_only || fingerprint.files.bytes.contains_key(PAGE);
    if !same_case {
        FolderState::Conflict("with other settings".into())
    } else if !changed.is_empty() {
        FolderState::Conflict(format!("made with another {}", changed.join(", ")))
    } else if fingerprint.video != video {
        FolderState::Conflict("made with another clip or encoder".into())
    } else if has_enough && RunOutputs::read(folder).is_ok_and(|files| files == fingerprint.files) {
        FolderState::Finished
    } else {
        FolderState::Pending
    }
}

/// Empties the folder's fingerprint, and deletes its summary so that no comparison includes it.
pub fn mark_pending(folder: &Path) -> Result<(), LabError> {
    let clear = || {
        fs::create_dir_all(folder)?;
        fs::write(folder.join(FINGERPRINT_FILE), "")?;
        match fs::remove_file(folder.join(SUMMARY)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => Ok(()),
        }
    };
    clear().map_err(|error| {
        let text = format!("cannot write in {}: {error}; choose another folder", folder.display());
        LabError::Input(Diagnostic::new(text, &[Setting::Out]))
    })
}

/// Writes the fingerprint of a finished run, whose logs list these `inputs`.
pub fn mark_finished(
    job: &SuiteJob,
    inputs: BTreeSet<RunInput>,
    video: &[Provenance],
) -> Result<(), LabError> {
    // The logs leave out the data files that the run wrote to.
    let mut program_outputs = BTreeSet::new();
    for file in job.current_inputs() {
        if file.role == InputRole::Data && inputs.iter().all(|input| input.name != file.name) {
            program_outputs.insert(file.name);
        }
    }
    let path = job.folder.join(FINGERPRINT_FILE);
    let written = RunOutputs::read(&job.folder).and_then(|files| {
        let fingerprint = RunFingerprint { inputs, program_outputs, video: video.into(), files };
        fs::write(&path, serde_json::to_vec_pretty(&fingerprint)?)
    });
    written.map_err(|error| {
        LabError::System(format!("cannot write {}: {error}", path.display()).into())
    })
}
