//! Finds a run's inputs other than its case (the build, pipelines, traces, scripts and audio), and
//! computes their SHA-256 checksums.

use std::collections::{BTreeMap, BTreeSet};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use ring::digest::{SHA256, digest};

use crate::exec::{CommandLine, dependencies};
use crate::lab::path::LinkSettings;
use crate::lab::record::{InputRole, RunInput};
use crate::lab::scenario::Case;
use crate::media::catalogue::sha256_of_file;
use crate::media::{AudioChoice, Pipelines};

/// The largest file that gets a checksum, which takes about a second.
const MAX_CHECKSUMMED_BYTES: u64 = 1 << 30;

/// Checksums of files from this size up are cached, as many runs of one process may share a file.
const MIN_CACHED_BYTES: u64 = 1 << 20;
const MAX_CACHED_FILES: usize = 256;

/// An SRTP master key and salt take this many characters of base64, and a shared key takes more.
const MIN_KEY_LENGTH: usize = 40;

/// A file's device, inode, size and ctime (s, ns), which change when it is written or replaced.
type FileVersion = (u64, u64, u64, i64, i64);

/// Collects the inputs of one run, with their checksums from before it starts.
#[derive(Debug, Clone, Default)]
pub struct InputHasher {
    inputs: BTreeSet<RunInput>,
    files: Vec<HashedFile>,
}

/// An input that is a file, with the version that was hashed.
#[derive(Debug, Clone)]
struct HashedFile {
    input: RunInput,
    path: PathBuf,
    version: Option<FileVersion>,
}

impl InputHasher {
    /// Starts with this executable and the user's pipeline files.
    pub fn new(pipelines: &Pipelines) -> Self {
        // The link leads to the running executable even after a rebuild has replaced the file.
        let sha256 = checksum(Path::new("/proc/self/exe"));
        let build = RunInput { role: InputRole::Build, name: "tidewire".into(), sha256 };
        let pipelines = pipelines.user_files().map(|(file, text)| RunInput {
            role: InputRole::Pipeline,
            name: file.display().to_string(),
            sha256: Some(sha256_of_text(&text)),
        });
        Self { inputs: pipelines.chain([build]).collect(), files: Vec::new() }
    }

    /// All inputs of a run of `case` with tidewire's own endpoints.
    pub fn of_run(case: &Case, pipelines: &Pipelines) -> Self {
        let mut hasher = Self::new(pipelines);
        hasher.add_traces(case);
        let controllers: BTreeSet<_> =
            case.flows.iter().map(|flow| &flow.sender.controller).collect();
        for name in controllers {
            hasher.add_controller(name);
        }
        if let Some(Ok(audio)) = case.audio.as_deref().map(str::parse) {
            hasher.add_audio(&audio);
        }
        hasher
    }

    /// All inputs of a run of `case` with the shell commands of a sender and a receiver.
    pub fn of_commands(case: &Case, commands: &[Option<String>; 2]) -> Self {
        let mut hasher = Self::new(&Pipelines::default());
        hasher.add_traces(case);
        for (role, command) in [InputRole::Sender, InputRole::Receiver].into_iter().zip(commands) {
            command.iter().for_each(|command| hasher.add_command(role, command));
        }
        hasher
    }

    fn add_traces(&mut self, case: &Case) {
        for trace in case.links.iter().flat_map(LinkSettings::files) {
            self.add_file(InputRole::Trace, trace);
        }
    }

    pub fn add_audio(&mut self, audio: &AudioChoice) {
        if let AudioChoice::File(file) = audio {
            self.add_file(InputRole::Audio, file);
        }
    }

    /// Adds the files of an `exec:` controller, or the browser's version. Any other controller is
    /// part of the build.
    pub fn add_controller(&mut self, name: &str) {
        #[cfg(feature = "live")]
        if name == super::request::BROWSER
            && let Ok(version) = super::live::browser::version()
        {
            let sha256 = Some(sha256_of_text(version));
            self.inputs.insert(RunInput { role: InputRole::Program, name: name.into(), sha256 });
        }
        if let Ok(Some(command)) = CommandLine::from_controller_name(name) {
            self.add_dependencies(&command.words());
        }
    }

    /// Adds a shell command, and its files.
    fn add_command(&mut self, role: InputRole, command: &str) {
        let sha256 = Some(sha256_of_text(command));
        self.inputs.insert(RunInput { role, name: redact_keys(command), sha256 });
        self.add_dependencies(&shlex::split(command).unwrap_or_else(|| vec![command.into()]));
    }

    fn add_dependencies(&mut self, words: &[String]) {
        let working_folder = std::env::current_dir().unwrap_or_else(|_| ".".into());
        for found in dependencies(words, &working_folder) {
            let role = if found.is_code { InputRole::Program } else { InputRole::Data };
            self.add_file(role, found.path.strip_prefix(&working_folder).unwrap_or(&found.path));
        }
    }

    fn add_file(&mut self, role: InputRole, path: &Path) {
        let version = file_version(path);
        let name = path.display().to_string();
        let input = RunInput { role, name, sha256: checksum(path) };
        if self.inputs.insert(input.clone()) {
            self.files.push(HashedFile { input, path: path.into(), version });
        }
    }

    pub fn list(&self) -> Vec<RunInput> {
        self.inputs.iter().cloned().collect()
    }

    /// The role and path of each file that the run reads.
    pub fn files(&self) -> impl Iterator<Item = (InputRole, &Path)> {
        self.files.iter().map(|file| (file.input.role, file.path.as_path()))
    }

    /// The data files that have changed since they were hashed, and so are outputs. A scan cannot
    /// tell a program's logs from its inputs: only running it does.
    pub fn outputs(&self) -> Vec<RunInput> {
        let data_files = self.files.iter().filter(|file| file.input.role == InputRole::Data);
        let changed = data_files.filter(|file| file_version(&file.path) != file.version);
        changed.map(|file| file.input.clone()).collect()
    }
}

/// The names of the inputs that differ between two runs, or that only one of them has.
pub fn changed_inputs<'i>(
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

fn file_version(path: &Path) -> Option<FileVersion> {
    let file = path.metadata().ok().filter(|file| file.is_file())?;
    Some((file.dev(), file.ino(), file.len(), file.ctime(), file.ctime_nsec()))
}

fn checksum(path: &Path) -> Option<String> {
    static CACHE: Mutex<BTreeMap<FileVersion, String>> = Mutex::new(BTreeMap::new());
    let version = file_version(path)?;
    let (_, _, size, ..) = version;
    if size < MIN_CACHED_BYTES {
        return sha256_of_file(path).ok();
    }
    let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
    if !cache.contains_key(&version) && size <= MAX_CHECKSUMMED_BYTES {
        if cache.len() == MAX_CACHED_FILES {
            cache.pop_first();
        }
        cache.insert(version, sha256_of_file(path).ok()?);
    }
    cache.get(&version).cloned()
}

fn sha256_of_text(text: &str) -> String {
    digest(&SHA256, text.as_bytes()).as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Replaces each word that may be an encryption key with `KEY`, as logs must never hold keys.
fn redact_keys(command: &str) -> String {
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
    fn a_key_in_a_command_is_redacted() {
        let key = "q83vEjRWeJCrze8S/FZ4kKvN7xI0VniQq83v+jRWeJA";
        let command = format!("TIDEWIRE_KEY={key}= tidewire send $REMOTE:$PORT --max-rate 2M");
        assert_eq!(redact_keys(&command), command.replace(key, "KEY"));
    }
}
