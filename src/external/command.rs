//! The command in a controller's name.

use std::path::{Path, PathBuf};

use nix::unistd::{AccessFlags, access};

use crate::control::ControlError;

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
        let runs = |file: &PathBuf| file.is_file() && access(file, AccessFlags::X_OK).is_ok();
        let found = if self.program.contains('/') {
            Some(PathBuf::from(&self.program)).filter(runs)
        } else {
            let folders = std::env::var_os("PATH").unwrap_or_default();
            std::env::split_paths(&folders).map(|folder| folder.join(&self.program)).find(runs)
        };
        found.ok_or_else(|| {
            format!(
                "there is no program {:?} to run: name one on the PATH, an executable file as \
                 ./FILE, or a script after its interpreter",
                self.program
            )
        })
    }

    /// The program, and those of its arguments that name a file, such as a script.
    pub fn files(&self) -> impl Iterator<Item = PathBuf> {
        let named = self.arguments.iter().map(Path::new).filter(|path| path.is_file());
        self.find().into_iter().chain(named.map(Path::to_path_buf))
    }
}
