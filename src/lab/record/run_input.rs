//! The inputs of a run besides its case: the executable, external programs and data files.

use serde::{Deserialize, Serialize};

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
