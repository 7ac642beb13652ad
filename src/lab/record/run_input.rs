//! The inputs of a run besides its case: the executable, external programs and data files.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::header::Header;
use super::{RecordError, files};
use crate::protocol::model::named;

/// The number of hexadecimal digits of a checksum in a label.
const SHORT_CHECKSUM: usize = 8;

/// A file or command that affects a run's results, with its checksum.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct RunInput {
    pub role: InputRole,
    /// A file's path, or a command.
    pub name: String,
    /// `None` if the file could not be read, or is too large.
    pub sha256: Option<String>,
}

/// The purpose of a [`RunInput`] in its run.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum InputRole {
    /// The executable that wrote the records, with any controller that is compiled into it.
    Build,
    /// The commands that `path` started.
    Sender,
    Receiver,
    /// An executable, script, module or library of a command or of an `exec:` controller.
    Program,
    /// Another file that such a program names.
    Data,
    Pipeline,
    Trace,
    Audio,
}
named!(InputRole {
    Build = "build",
    Sender = "sender",
    Receiver = "receiver",
    Program = "program",
    Data = "data",
    Pipeline = "pipeline",
    Trace = "trace",
    Audio = "audio",
});

impl RunInput {
    pub fn is_command(&self) -> bool {
        matches!(self.role, InputRole::Sender | InputRole::Receiver)
    }

    /// Its name without the folder, which differs between machines. For a command, it is the role.
    pub fn short_name(&self) -> &str {
        match self.role {
            InputRole::Build | InputRole::Sender | InputRole::Receiver => self.role.name(),
            _ => self.name.rsplit('/').next().unwrap_or_default(),
        }
    }

    /// A key that is equal for identical inputs, wherever their files are.
    pub fn identity(&self) -> (InputRole, String, Option<String>) {
        (self.role, self.short_name().into(), self.sha256.clone())
    }

    /// Its short name and the start of its checksum, such as `law.py#1a2b3c4d`.
    pub fn label(&self) -> String {
        let checksum = self.sha256.as_deref().unwrap_or("?");
        format!("{}#{checksum:.SHORT_CHECKSUM$}", self.short_name())
    }
}

/// Removes inputs from the headers in a finished run's folder. Each header is padded to its old
/// length, so that the rest of the file need not move.
pub fn remove_ingredients(folder: &Path, unwanted: &[RunInput]) -> Result<(), RecordError> {
    let remove = |path: &Path| -> io::Result<()> {
        let file = File::options().read(true).write(true).open(path)?;
        let mut line = String::new();
        BufReader::new(&file).read_line(&mut line)?;
        let mut header: Header = serde_json::from_str(&line)?;
        header.ingredients.retain(|ingredient| !unwanted.contains(ingredient));
        let mut shorter = serde_json::to_vec(&header)?;
        shorter.resize(line.trim_end().len(), b' ');
        file.write_all_at(&shorter, 0)
    };
    let paths = [files::SENDER, files::RECEIVER, files::PATH].map(|name| folder.join(name));
    let mut paths = paths.into_iter().filter(|path| !unwanted.is_empty() && path.is_file());
    paths.try_for_each(|path| remove(&path).map_err(|source| RecordError::Write { path, source }))
}
