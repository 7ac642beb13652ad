//! Keeps a command from writing over a file that it reads, with `--force` or without.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::failure::Failure;
use crate::lab::record::{CASE, InputRole, Parts, REFERENCE};
use crate::lab::scenario::Case;
use crate::lab::{InputHasher, RunRequest};
use crate::media::catalogue::SearchPath;
use crate::media::{AudioChoice, Pipelines, VideoChoice};
use crate::protocol::model::report_files;

const IS_SENT: &str = "is being sent";

/// The files that a command reads, each with the end of a sentence that says what it is.
///
/// A file is known by its device and inode, so that no link or other spelling of a path hides it.
#[derive(Debug, Default)]
pub struct Inputs(BTreeMap<(u64, u64), &'static str>);

impl Inputs {
    pub const THE_CASE: &str = "is the case that is played";

    pub fn add(&mut self, file: &Path, what: &'static str) {
        self.0.extend(inode(file).map(|inode| (inode, what)));
    }

    /// Adds all that a run reads. `case` is the name or file that its case was loaded by.
    pub fn add_run(&mut self, case: &str, request: &RunRequest) {
        self.add(Path::new(case), Self::THE_CASE);
        self.add_pipelines(&request.pipelines);
        self.add_ingredients(&InputHasher::of_run(&request.case, &request.pipelines));
        if let Some(Ok(video)) = request.case.video.as_deref().map(str::parse) {
            self.add_video(&video);
        }
    }

    pub fn add_pipelines(&mut self, pipelines: &Pipelines) {
        pipelines.user_files().for_each(|(file, _)| self.add(file, "is a --pipeline"));
    }

    pub fn add_video(&mut self, video: &VideoChoice) {
        let file = match video {
            VideoChoice::File(file) => Some(file.clone()),
            VideoChoice::Named(name) => SearchPath::of_user().require(name).ok(),
            _ => None,
        };
        file.iter().for_each(|file| self.add(file, IS_SENT));
    }

    pub fn add_audio(&mut self, audio: &AudioChoice) {
        if let AudioChoice::File(file) = audio {
            self.add(file, IS_SENT);
        }
    }

    pub fn add_controller(&mut self, name: &str) {
        let mut ingredients = InputHasher::default();
        ingredients.add_controller(name);
        self.add_ingredients(&ingredients);
    }

    pub fn add_ingredients(&mut self, ingredients: &InputHasher) {
        for (role, file) in ingredients.files() {
            let what = match role {
                InputRole::Trace => "is a link's trace",
                InputRole::Audio => IS_SENT,
                _ => "is named by a program of this run",
            };
            self.add(file, what);
        }
    }

    /// Refuses if one of the `outputs`, which `flag` chose, is an input.
    pub fn check(
        &self,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
        flag: &str,
    ) -> Result<(), Failure> {
        for output in outputs {
            if let Some(what) = inode(output.as_ref()).and_then(|inode| self.0.get(&inode)) {
                return Err(Failure::Usage(format!(
                    "{} {what}, and an input is never overwritten: choose another {flag}",
                    output.as_ref().display()
                )));
            }
        }
        Ok(())
    }

    /// Checks all that a run of `case` writes into `folder`. A run may be repeated in place from
    /// its own `case.toml`, as that gets the same text again.
    pub fn check_run_folder(&self, folder: &Path, case: &Case) -> Result<(), Failure> {
        let is_unchanged = |name: &str| {
            name == CASE
                && fs::read(folder.join(CASE)).is_ok_and(|it| it == case.to_toml().as_bytes())
        };
        let own = Parts::ALL.names().chain(report_files::ALL).filter(|name| !is_unchanged(name));
        let reference = Parts::ALL.names().filter(|_| !case.reference.is_empty());
        let reference = reference.map(|name| folder.join(REFERENCE).join(name));
        self.check(own.map(|name| folder.join(name)).chain(reference), "--out")
    }
}

fn inode(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
}
