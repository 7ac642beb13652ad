//! `suite.json`, by which a suite knows a run that it has finished.
//!
//! The file is empty while the run is due. It is filled last, with all that made the run besides
//! `case.toml`, and with the sizes of what the run wrote.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::Path;
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::Job;
use crate::lab::LabError;
use crate::lab::media_cache::MediaCache;
use crate::lab::record::{CASE, InputRole, Parts, RunInput};
use crate::lab::report::SUMMARY;
use crate::lab::request::RunRequest;
use crate::lab::run_inputs::{InputHasher, differences};
use crate::media::catalogue::sha256_of_file;
use crate::protocol::model::{Codec, Provenance, report_files};

pub const STAMP: &str = "suite.json";

#[derive(Debug, Serialize, Deserialize)]
struct RunFingerprint {
    /// The ingredients on the run's record. A stamp from an early version has none.
    #[serde(default)]
    made_by: BTreeSet<RunInput>,
    /// The files that the run's programs name and that they wrote, which may change freely.
    #[serde(default)]
    outputs: BTreeSet<String>,
    #[serde(default)]
    video: Vec<Provenance>,
    products: RunOutputs,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct RunOutputs {
    bytes: BTreeMap<String, u64>,
    summary_sha256: String,
}

impl RunOutputs {
    fn of(folder: &Path) -> io::Result<Self> {
        let size = |name: &str| Ok((name.to_owned(), fs::metadata(folder.join(name))?.len()));
        Ok(Self {
            bytes: Parts::ALL
                .names()
                .chain(report_files::ALL)
                .map(size)
                .collect::<io::Result<_>>()?,
            summary_sha256: sha256_of_file(&folder.join(SUMMARY))?,
        })
    }
}

/// Finds what requests' video is made from, and reads each clip only once.
pub struct Videos<'a> {
    shelf: &'a MediaCache,
    known: HashMap<(Option<String>, Option<String>, Codec), Provenance>,
}

impl<'a> Videos<'a> {
    pub fn new(shelf: &'a MediaCache) -> Self {
        Self { shelf, known: HashMap::new() }
    }

    /// One for each flow.
    pub fn of(&mut self, request: &RunRequest) -> Result<Vec<Provenance>, LabError> {
        request.case.flows.iter().map(|flow| self.video(request, flow.sender.codec)).collect()
    }

    fn video(&mut self, request: &RunRequest, codec: Codec) -> Result<Provenance, LabError> {
        let key = (request.case.video.clone(), request.case.audio.clone(), codec);
        if !self.known.contains_key(&key) {
            self.known.insert(key.clone(), self.shelf.footage(request)?.clip.provenance(codec));
        }
        Ok(self.known[&key].clone())
    }
}

fn present_ingredients(job: &Job) -> Vec<RunInput> {
    InputHasher::of_run(&job.request.case, &job.request.pipelines).list()
}

/// What a job's folder holds.
pub enum RunState {
    /// Nothing, or a run that was broken off or has been damaged since.
    Due,
    Done,
    /// A run that is not this job's. The words finish the sentence "it holds a run".
    Taken(String),
}

pub fn state(job: &Job, video: &[Provenance]) -> RunState {
    let folder = &job.folder;
    let same_case =
        fs::read(folder.join(CASE)).map(|text| text == job.request.case.to_toml().as_bytes());
    let Ok(text) = fs::read(folder.join(STAMP)) else {
        let broken_off = same_case.unwrap_or(false) && !folder.join(SUMMARY).exists();
        let free = broken_off || Parts::ALL.check_vacant(folder).is_ok();
        return if free { RunState::Due } else { RunState::Taken("that no suite made".into()) };
    };
    let (Ok(stamp), Ok(same_case)) = (serde_json::from_slice::<RunFingerprint>(&text), same_case)
    else {
        return RunState::Due;
    };
    let mut present = present_ingredients(job);
    present.retain(|ingredient| !stamp.outputs.contains(&ingredient.name));
    let changed = Vec::from_iter(differences(&stamp.made_by, &present));
    if !same_case {
        RunState::Taken("with other settings".into())
    } else if !changed.is_empty() {
        RunState::Taken(format!("made with another {}", changed.join(", ")))
    } else if stamp.video != video {
        RunState::Taken("made with another clip or encoder".into())
    } else if RunOutputs::of(folder).is_ok_and(|products| products == stamp.products) {
        RunState::Done
    } else {
        RunState::Due
    }
}

/// Marks the folder's run as due, and takes its summary away so that nothing compares it.
pub fn void(folder: &Path) -> Result<(), LabError> {
    let void = || {
        fs::create_dir_all(folder)?;
        fs::write(folder.join(STAMP), "")?;
        match fs::remove_file(folder.join(SUMMARY)) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(error),
            _ => Ok(()),
        }
    };
    let remedy =
        |error| format!("cannot write in {}: {error}; choose another --out", folder.display());
    void().map_err(|error| LabError::Input(remedy(error).into()))
}

/// Marks the folder's run as finished.
pub fn seal(job: &Job, made_by: BTreeSet<RunInput>, video: &[Provenance]) -> Result<(), LabError> {
    let path = job.folder.join(STAMP);
    let data = present_ingredients(job).into_iter().filter(|it| it.role == InputRole::Data);
    let unrecorded =
        data.map(|it| it.name).filter(|name| made_by.iter().all(|it| it.name != *name));
    let outputs = unrecorded.collect();
    let seal = || {
        let stamp = RunFingerprint {
            made_by,
            outputs,
            video: video.into(),
            products: RunOutputs::of(&job.folder)?,
        };
        fs::write(&path, serde_json::to_vec_pretty(&stamp)?)
    };
    seal().map_err(|error| {
        LabError::System(format!("cannot write {}: {error}", path.display()).into())
    })
}
