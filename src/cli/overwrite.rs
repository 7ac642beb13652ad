//! Stops a command from overwriting one of its own input files, even with `--force`.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::failure::Failure;
use crate::lab::record::{CASE, InputRole, LogFiles, REFERENCE};
use crate::lab::scenario::Case;
use crate::lab::{InputHasher, RunRequest};
use crate::media::catalogue::SearchPath;
use crate::media::{AudioChoice, Pipelines, VideoChoice};
use crate::protocol::model::report_files;

const IS_SENT: &str = "is being sent";

/// The files that a command reads, each with a description for the error, such as "is the key".
///
/// Files are identified by device and inode, so links and other paths to them are detected.
#[derive(Debug, Default)]
pub struct InputFiles(BTreeMap<(u64, u64), &'static str>);

impl InputFiles {
    pub const IS_CASE_FILE: &str = "is the case file";

    pub fn add(&mut self, file: &Path, description: &'static str) {
        if let Some(inode) = inode(file) {
            self.0.insert(inode, description);
        }
    }

    /// Adds every file that a run reads. `case` is the name or path that the case was loaded from.
    pub fn add_run(&mut self, case: &str, request: &RunRequest) {
        self.add(Path::new(case), Self::IS_CASE_FILE);
        self.add_pipelines(&request.pipelines);
        self.add_hashed_files(&InputHasher::of_run(&request.case, &request.pipelines));
        if let Some(Ok(video)) = request.case.video.as_deref().map(str::parse) {
            self.add_video(&video);
        }
    }

    pub fn add_pipelines(&mut self, pipelines: &Pipelines) {
        for (file, _) in pipelines.user_files() {
            self.add(file, "is a --pipeline");
        }
    }

    pub fn add_video(&mut self, video: &VideoChoice) {
        let file = match video {
            VideoChoice::File(file) => Some(file.clone()),
            VideoChoice::Named(name) => SearchPath::from_env().require(name).ok(),
            _ => None,
        };
        if let Some(file) = file {
            self.add(&file, IS_SENT);
        }
    }

    pub fn add_audio(&mut self, audio: &AudioChoice) {
        if let AudioChoice::File(file) = audio {
            self.add(file, IS_SENT);
        }
    }

    pub fn add_controller(&mut self, name: &str) {
        let mut hasher = InputHasher::default();
        hasher.add_controller(name);
        self.add_hashed_files(&hasher);
    }

    pub fn add_hashed_files(&mut self, hasher: &InputHasher) {
        for (role, file) in hasher.files() {
            let description = match role {
                InputRole::Trace => "is a link's trace",
                InputRole::Audio => IS_SENT,
                _ => "is named by a program of this run",
            };
            self.add(file, description);
        }
    }

    /// Fails if one of the `outputs` is an input. `flag` is the flag that chose them.
    pub fn check(
        &self,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
        flag: &str,
    ) -> Result<(), Failure> {
        for output in outputs {
            if let Some(description) = inode(output.as_ref()).and_then(|inode| self.0.get(&inode)) {
                return Err(Failure::Usage(format!(
                    "{} {description}, and an input is never overwritten: choose another {flag}",
                    output.as_ref().display()
                )));
            }
        }
        Ok(())
    }

    /// Checks every file that a run of `case` writes to `folder`. A run may be repeated in place
    /// from its own `case.toml`, as that file is rewritten with the same text.
    pub fn check_run_folder(&self, folder: &Path, case: &Case) -> Result<(), Failure> {
        let is_unchanged = |name: &str| {
            name == CASE
                && fs::read(folder.join(CASE)).is_ok_and(|text| text == case.to_toml().as_bytes())
        };
        let names =
            LogFiles::ALL.names().chain(report_files::ALL).filter(|name| !is_unchanged(name));
        self.check(names.map(|name| folder.join(name)), "--out")?;
        if !case.reference.is_empty() {
            self.check(
                LogFiles::ALL.names().map(|name| folder.join(REFERENCE).join(name)),
                "--out",
            )?;
        }
        Ok(())
    }
}

fn inode(path: &Path) -> Option<(u64, u64)> {
    path.metadata().ok().filter(fs::Metadata::is_file).map(|file| (file.dev(), file.ino()))
}
