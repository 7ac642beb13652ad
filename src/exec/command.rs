//! The command in a controller's name.

use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};

use crate::protocol::control::ControlError;

/// What a controller's name begins with if the rest is a command.
const PREFIX: &str = "exec:";

/// A program and its arguments, split as a shell would. No shell runs it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CommandLine {
    pub(super) program: String,
    pub(super) arguments: Vec<String>,
}

impl CommandLine {
    /// The command that this controller's name holds, if it is of that kind.
    pub fn of(name: &str) -> Result<Option<Self>, ControlError> {
        let Some(text) = name.strip_prefix(PREFIX) else { return Ok(None) };
        let refuse = |why: &str| ControlError::own(name, why);
        let mut words = shlex::split(text).ok_or_else(|| refuse("close its quote"))?.into_iter();
        let program =
            words.next().ok_or_else(|| refuse("add a command, as in 'exec:python3 mine.py'"))?;
        Ok(Some(Self { program, arguments: words.collect() }))
    }

    /// The file that would be run.
    pub fn find(&self) -> Result<PathBuf, String> {
        let found = if self.program.contains('/') {
            Some(PathBuf::from(&self.program)).filter(|file| can_run(file))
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
    std::env::split_paths(&folders).map(|folder| folder.join(name)).find(|file| can_run(file))
}

pub(super) fn can_run(file: &Path) -> bool {
    file.is_file() && access(file, AccessFlags::X_OK).is_ok()
}
