//! Parses the command in `exec:COMMAND`, and finds its program on the PATH.

use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};

use crate::protocol::control::ControlError;

const PREFIX: &str = "exec:";

/// A program and its arguments, split as a shell would. No shell runs it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CommandLine {
    pub(super) program: String,
    pub(super) arguments: Vec<String>,
}

impl CommandLine {
    pub fn new(program: String, arguments: Vec<String>) -> Self {
        Self { program, arguments }
    }

    /// Returns `None` unless the name has the form `exec:COMMAND`.
    pub fn from_controller_name(name: &str) -> Result<Option<Self>, ControlError> {
        let Some(text) = name.strip_prefix(PREFIX) else { return Ok(None) };
        let invalid = |why: &str| ControlError::custom(name, why);
        let mut words = shlex::split(text).ok_or_else(|| invalid("close its quote"))?.into_iter();
        let program =
            words.next().ok_or_else(|| invalid("add a command, as in 'exec:python3 mine.py'"))?;
        Ok(Some(Self { program, arguments: words.collect() }))
    }

    /// The file that would be run.
    pub fn find_program(&self) -> Result<PathBuf, String> {
        let found = if self.program.contains('/') {
            Some(PathBuf::from(&self.program)).filter(|file| is_executable(file))
        } else {
            find_on_path(&self.program)
        };
        found.ok_or_else(|| {
            format!(
                "there is no program {:?} to run: name one on the PATH, an executable file as \
                 ./FILE, or a script after its interpreter",
                self.program
            )
        })
    }

    /// The program and its arguments.
    pub fn words(&self) -> Vec<String> {
        [std::slice::from_ref(&self.program), &self.arguments].concat()
    }
}

/// The executable file of this name in the first folder of the PATH that has one.
pub(super) fn find_on_path(name: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&folders).map(|folder| folder.join(name)).find(|file| is_executable(file))
}

pub(super) fn is_executable(file: &Path) -> bool {
    file.is_file() && access(file, AccessFlags::X_OK).is_ok()
}
