//! Finds what a run is made from besides its case, and takes the checksums.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use ring::digest::{SHA256, digest};

use crate::exec::{CommandLine, dependencies};
use crate::lab::record::{InputRole, RunInput};
use crate::lab::scenario::Case;
use crate::media::catalogue::sha256_of_file;
use crate::media::{AudioChoice, Pipelines};

/// The largest file that gets a checksum, which takes about a second.
const MAX_CHECKSUMMED_BYTES: u64 = 1 << 30;

/// The checksum of a file of this size is kept, as many runs of one process may share the file.
const MIN_CACHED_BYTES: u64 = 1 << 20;
const MAX_CACHED_FILES: usize = 256;

/// An SRTP master key and salt take this many characters of base64, and a shared key takes more.
const MIN_KEY_LENGTH: usize = 40;

/// What changes when a file is written or replaced: its device, inode, size and time of change.
type Revision = (u64, u64, u64, i64, i64);

/// The ingredients of one run, as they were before it began.
#[derive(Debug, Clone, Default)]
pub struct InputHasher {
    list: BTreeSet<RunInput>,
    /// The files among them that can be read again.
    files: Vec<(RunInput, PathBuf, Option<Revision>)>,
}

impl InputHasher {
    /// This build, and the user's pipelines.
    pub fn new(pipelines: &Pipelines) -> Self {
        // The link leads to the running executable even after a rebuild has replaced the file.
        let sha256 = checksum(Path::new("/proc/self/exe"));
        let build = RunInput { role: InputRole::Build, name: "tidewire".into(), sha256 };
        let pipelines = pipelines.user_files().map(|(file, text)| RunInput {
            role: InputRole::Pipeline,
            name: file.display().to_string(),
            sha256: Some(sha256_of_text(&text)),
        });
        Self { list: pipelines.chain([build]).collect(), files: Vec::new() }
    }

    /// All that a case brings to a run of our own endpoints.
    pub fn of_run(case: &Case, pipelines: &Pipelines) -> Self {
        let mut ingredients = Self::new(pipelines);
        ingredients.add_traces(case);
        let controllers: BTreeSet<_> = case.flows.iter().map(|it| &it.sender.controller).collect();
        controllers.into_iter().for_each(|name| ingredients.add_controller(name));
        if let Some(Ok(audio)) = case.audio.as_deref().map(str::parse) {
            ingredients.add_audio(&audio);
        }
        ingredients
    }

    pub fn add_traces(&mut self, case: &Case) {
        let traces = case.links.iter().filter_map(|link| link.trace.as_ref());
        traces.for_each(|trace| self.add_file(InputRole::Trace, trace));
    }

    pub fn add_audio(&mut self, audio: &AudioChoice) {
        if let AudioChoice::File(file) = audio {
            self.add_file(InputRole::Audio, file);
        }
    }

    /// Adds the files of an `exec:` controller. Any other controller is part of the build.
    pub fn add_controller(&mut self, name: &str) {
        if let Ok(Some(command)) = CommandLine::of(name) {
            self.add_dependencies(&command.words());
        }
    }

    /// Adds a shell command, and its files.
    pub fn add_command(&mut self, role: InputRole, command: &str) {
        let sha256 = Some(sha256_of_text(command));
        self.list.insert(RunInput { role, name: without_keys(command), sha256 });
        self.add_dependencies(&shlex::split(command).unwrap_or_else(|| vec![command.into()]));
    }

    fn add_dependencies(&mut self, words: &[String]) {
        let current = std::env::current_dir().unwrap_or_else(|_| ".".into());
        for found in dependencies(words, &current) {
            let role = if found.is_code { InputRole::Program } else { InputRole::Data };
            self.add_file(role, found.path.strip_prefix(&current).unwrap_or(&found.path));
        }
    }

    fn add_file(&mut self, role: InputRole, path: &Path) {
        let revision = revision(path);
        let name = path.display().to_string();
        let ingredient = RunInput { role, name, sha256: checksum(path) };
        if self.list.insert(ingredient.clone()) {
            self.files.push((ingredient, path.into(), revision));
        }
    }

    pub fn list(&self) -> Vec<RunInput> {
        self.list.iter().cloned().collect()
    }

    /// The path of each file that is read as the run goes, with its role.
    pub fn files(&self) -> impl Iterator<Item = (InputRole, &Path)> {
        self.files.iter().map(|(ingredient, path, _)| (ingredient.role, path.as_path()))
    }

    /// The data files that have been written since. A program names its logs as it names its
    /// inputs, and only the run shows which is which.
    pub fn outputs(&self) -> Vec<RunInput> {
        let written = self.files.iter().filter(|(ingredient, path, before)| {
            ingredient.role == InputRole::Data && revision(path) != *before
        });
        written.map(|(ingredient, ..)| ingredient.clone()).collect()
    }
}

/// The names of the ingredients that only one of two runs has, or that differ between them.
pub fn differences<'i>(
    one: impl IntoIterator<Item = &'i RunInput>,
    other: impl IntoIterator<Item = &'i RunInput>,
) -> BTreeSet<String> {
    let one: BTreeSet<_> = one.into_iter().map(RunInput::identity).collect();
    let other: BTreeSet<_> = other.into_iter().map(RunInput::identity).collect();
    let name = |(role, name, _): &(InputRole, String, _)| match role {
        InputRole::Build => "build of tidewire".into(),
        _ => format!("{role} {name}"),
    };
    one.symmetric_difference(&other).map(name).collect()
}

fn revision(path: &Path) -> Option<Revision> {
    let file = path.metadata().ok().filter(|file| file.is_file())?;
    Some((file.dev(), file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}

fn checksum(path: &Path) -> Option<String> {
    static CACHE: Mutex<BTreeMap<Revision, String>> = Mutex::new(BTreeMap::new());
    let revision @ (_, _, size, ..) = revision(path)?;
    if size < MIN_CACHED_BYTES {
        return sha256_of_file(path).ok();
    }
    let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
    if !cache.contains_key(&revision) && size <= MAX_CHECKSUMMED_BYTES {
        if cache.len() == MAX_CACHED_FILES {
            cache.pop_first();
        }
        cache.insert(revision, sha256_of_file(path).ok()?);
    }
    cache.get(&revision).cloned()
}

fn sha256_of_text(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The command with `KEY` in place of each word that may be one, as no log may hold a key.
fn without_keys(command: &str) -> String {
    let is_base64 = |c: char| c.is_ascii_alphanumeric() || "+/".contains(c);
    let is_key = |word: &&str| {
        let is_path = word.rsplit_once('/').is_some_and(|(folder, _)| Path::new(folder).is_dir());
        word.len() >= MIN_KEY_LENGTH && !is_path
    };
    let keys = command.split(|c| !is_base64(c)).filter(is_key);
    keys.fold(command.into(), |command: String, key| command.replace(key, "KEY"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_in_a_command_stays_off_the_record() {
        let key = "q83vEjRWeJCrze8S/FZ4kKvN7xI0VniQq83v+jRWeJA";
        let command = format!("TIDEWIRE_KEY={key}= tidewire send $REMOTE:$PORT --max-rate 2M");
        assert_eq!(without_keys(&command), command.replace(key, "KEY"));
    }
}
