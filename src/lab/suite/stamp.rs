//! `suite.json`, by which a suite knows a run that it has finished.
//!
//! The file is empty while the run is due. It is filled last, with all that made the run besides
//! `case.toml`, and with the sizes of what the run wrote.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::{fs, io};

use serde::{Deserialize, Serialize};

use super::Job;
use crate::external::CommandLine;
use crate::lab::request::media_of;
use crate::lab::{LabError, Request, Shelf};
use crate::media::AudioChoice;
use crate::media::catalogue::sha256_of_file;
use crate::model::derived;
use crate::model::{Codec, Provenance};
use crate::record::{CASE, Parts};
use crate::report::SUMMARY;

pub const STAMP: &str = "suite.json";

#[derive(Debug, Serialize, Deserialize)]
struct Stamp {
    ingredients: Ingredients,
    products: Products,
}

/// What decides a run's results, other than its case.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Ingredients {
    /// Of the program itself, as the author of a controller rebuilds it under one version.
    build_sha256: String,
    /// Of the pipelines, traces and sound, and the files in a controller's command.
    files_sha256: Vec<String>,
    video: Vec<Provenance>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Products {
    bytes: BTreeMap<String, u64>,
    summary_sha256: String,
}

impl Products {
    fn of(folder: &Path) -> io::Result<Self> {
        let size = |name: &str| Ok((name.to_owned(), fs::metadata(folder.join(name))?.len()));
        Ok(Self {
            bytes: Parts::ALL.names().chain(derived::ALL).map(size).collect::<io::Result<_>>()?,
            summary_sha256: sha256_of_file(&folder.join(SUMMARY))?,
        })
    }
}

/// Finds requests' ingredients, and reads each file and clip only once.
pub struct Inspector<'a> {
    shelf: &'a Shelf,
    pipelines: &'a [PathBuf],
    digests: HashMap<PathBuf, String>,
    videos: HashMap<(Option<String>, Option<String>, Codec), Provenance>,
}

impl<'a> Inspector<'a> {
    pub fn new(shelf: &'a Shelf, pipelines: &'a [PathBuf]) -> Self {
        Self { shelf, pipelines, digests: HashMap::new(), videos: HashMap::new() }
    }

    pub fn ingredients(&mut self, request: &Request) -> Result<Ingredients, LabError> {
        let case = &request.case;
        let video = case.flows.iter().map(|flow| self.video(request, flow.sender.codec));
        let video = video.collect::<Result<_, _>>()?;
        let mut files = self.pipelines.to_vec();
        files.extend(case.links.iter().filter_map(|link| link.trace.clone()));
        if let AudioChoice::File(sound) = media_of(case)?.1 {
            files.push(sound);
        }
        let commands = case.flows.iter().flat_map(|flow| CommandLine::of(&flow.sender.controller));
        commands.flatten().for_each(|command| files.extend(command.files()));
        let program = std::env::current_exe()
            .map_err(|error| LabError::System(format!("cannot find this program: {error}")))?;
        Ok(Ingredients {
            build_sha256: self.digest(program)?,
            files_sha256: files
                .into_iter()
                .map(|file| self.digest(file))
                .collect::<Result<_, _>>()?,
            video,
        })
    }

    fn video(&mut self, request: &Request, codec: Codec) -> Result<Provenance, LabError> {
        let key = (request.case.video.clone(), request.case.audio.clone(), codec);
        if !self.videos.contains_key(&key) {
            self.videos.insert(key.clone(), self.shelf.footage(request)?.clip.provenance(codec));
        }
        Ok(self.videos[&key].clone())
    }

    fn digest(&mut self, file: PathBuf) -> Result<String, LabError> {
        if !self.digests.contains_key(&file) {
            let unreadable = |error| LabError::Input(format!("{}: {error}", file.display()));
            self.digests.insert(file.clone(), sha256_of_file(&file).map_err(unreadable)?);
        }
        Ok(self.digests[&file].clone())
    }
}

/// What a job's folder holds.
pub enum State {
    /// Nothing, or a run that was broken off or has been damaged since.
    Due,
    Done,
    /// A run that is not this job's. The words finish the sentence "it holds a run".
    Taken(&'static str),
}

pub fn state(job: &Job, ingredients: &Ingredients) -> State {
    let folder = &job.folder;
    let same_case =
        fs::read(folder.join(CASE)).map(|text| text == job.request.case.to_toml().as_bytes());
    let Ok(text) = fs::read(folder.join(STAMP)) else {
        let broken_off = same_case.unwrap_or(false) && !folder.join(SUMMARY).exists();
        let free = broken_off || Parts::ALL.check_vacant(folder).is_ok();
        return if free { State::Due } else { State::Taken("that no suite made") };
    };
    let (Ok(stamp), Ok(same_case)) = (serde_json::from_slice::<Stamp>(&text), same_case) else {
        return State::Due;
    };
    if !same_case {
        State::Taken("with other settings")
    } else if stamp.ingredients.build_sha256 != ingredients.build_sha256 {
        State::Taken("from another build of tidewire")
    } else if stamp.ingredients != *ingredients {
        State::Taken("with another clip, encoder, pipeline, trace or script")
    } else if Products::of(folder).is_ok_and(|products| products == stamp.products) {
        State::Done
    } else {
        State::Due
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
    void().map_err(|error| LabError::Input(remedy(error)))
}

/// Marks the folder's run as finished.
pub fn seal(folder: &Path, ingredients: &Ingredients) -> Result<(), LabError> {
    let path = folder.join(STAMP);
    let seal = || {
        let stamp = Stamp { ingredients: ingredients.clone(), products: Products::of(folder)? };
        fs::write(&path, serde_json::to_vec_pretty(&stamp)?)
    };
    seal().map_err(|error| LabError::System(format!("cannot write {}: {error}", path.display())))
}
