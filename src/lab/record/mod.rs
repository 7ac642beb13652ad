//! Writes and reads the logs of a run folder, and reads other software's RFC 8868 logs and packet
//! captures.
//!
//! `docs/formats.md` describes each file.

mod capture;
mod event_log;
mod files;
mod header;
mod input;
mod json_lines;
mod lines;
mod packet_log;
mod packets;
mod path_log;
mod read;
mod recorder;
mod run;
mod run_input;
#[cfg(test)]
mod tests;
mod writer;

use std::io;
use std::path::PathBuf;

pub use event_log::{
    AudioPlayout, EventLog, FlowStart, LoggedFrame, ReceiverLog, SenderLog, Timed, Timelines,
};
pub use files::{CASE, Parts, REFERENCE};
pub use header::{FORMAT, Header};
#[cfg(test)]
pub use packets::PacketStream;
pub use packets::{AddressPair, LoggedPacket, RtcpDatagram};
pub use path_log::{CompetitorLog, LinkLog, PathLog};
pub use read::{read_files, read_folders};
pub use recorder::{Logger, Recording, RunRecorder};
pub use run::{RunRecords, Side};
pub use run_input::{InputRole, RunInput, remove_ingredients};

/// Why a run could not be put on record.
#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    #[error(
        "{} is from an earlier run: choose another --out, or overwrite it with --force",
        .0.display()
    )]
    Occupied(PathBuf),
    #[error("another tidewire is writing {}: choose another --out", .0.display())]
    InUse(PathBuf),
    #[error("cannot create {}: {source}; choose another --out", path.display())]
    Create { path: PathBuf, source: io::Error },
    #[error("cannot write {}, so the logs are incomplete: {source}", path.display())]
    Write { path: PathBuf, source: io::Error },
    #[error("the disk of {} was too slow, and the logs lack {lines} lines", folder.display())]
    Overrun { folder: PathBuf, lines: u64 },
    #[error("the disk of {} does not answer, so the logs are incomplete", .0.display())]
    Stuck(PathBuf),
}

impl From<RecordError> for crate::diagnostic::Diagnostic {
    fn from(error: RecordError) -> Self {
        error.to_string().into()
    }
}

impl RecordError {
    /// Whether the remedy is another `--out`, so that this counts as bad usage.
    pub fn is_usage(&self) -> bool {
        matches!(self, Self::Occupied(_) | Self::InUse(_) | Self::Create { .. })
    }
}
