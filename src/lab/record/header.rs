//! The header line of each `.jsonl` file.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use nix::time::ClockId;
use serde::{Deserialize, Serialize};

use super::error::RecordError;
use super::files;
use super::run_input::RunInput;
use crate::protocol::model::Provenance;

/// The version of the run folder's formats.
pub const FORMAT: u32 = 1;

/// The smallest step of the wall clock that is sure to change the clock's identifier.
const MIN_CLOCK_STEP: Duration = Duration::from_millis(10);

/// The first line of an event log: the command that wrote it, with its settings and inputs.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub version: String,
    /// `send`, `recv`, `call`, `path` or `run`.
    #[serde(default)]
    pub command: String,
    #[serde(default)]
    pub virtual_time: bool,
    /// Identifies the wall clock. It is equal in files whose writers read the same one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock: Option<String>,
    /// The case's `KEY=VALUE` overrides.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub set: Vec<String>,
    /// One for each media flow that is sent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub provenance: Vec<Provenance>,
    /// The build, programs and files that made the run.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ingredients: Vec<RunInput>,
    /// For people to read. It must not contain an encryption key.
    #[serde(default)]
    pub settings: serde_json::Value,
}

impl Header {
    /// For a command on this host's wall clock.
    pub fn live(command: &str, settings: impl Serialize) -> Self {
        Self { virtual_time: false, clock: clock_id(), ..Self::simulated(command, settings) }
    }

    /// For a command in virtual time.
    pub fn simulated(command: &str, settings: impl Serialize) -> Self {
        Self {
            format: FORMAT,
            version: env!("CARGO_PKG_VERSION").into(),
            command: command.into(),
            virtual_time: true,
            settings: serde_json::to_value(settings).unwrap_or_default(),
            ..Self::default()
        }
    }
}

/// An identifier of this host's wall clock, which changes when the clock is stepped.
///
/// A process reads the wall clock only once, so processes that start before and after a step
/// disagree. Only a step or a suspend changes the offset between the wall clock and the monotonic
/// clock.
fn clock_id() -> Option<String> {
    // The boot ID is random, so it tells hosts apart without revealing anything about them.
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let boot = u32::from_str_radix(boot.get(..8)?, 16).ok()?;
    let read = |clock: ClockId| clock.now().ok().map(Duration::from);
    let offset = read(ClockId::CLOCK_REALTIME)?.abs_diff(read(ClockId::CLOCK_MONOTONIC)?);
    Some(format!("{:08x}", boot ^ (offset.as_nanos() / MIN_CLOCK_STEP.as_nanos()) as u32))
}

/// Removes inputs from the headers in a finished run's folder. Each header is padded to its old
/// length, so that the rest of the file need not move.
pub fn remove_inputs(folder: &Path, unwanted: &[RunInput]) -> Result<(), RecordError> {
    let remove = |path: &Path| -> io::Result<()> {
        let file = File::options().read(true).write(true).open(path)?;
        let mut line = String::new();
        BufReader::new(&file).read_line(&mut line)?;
        let mut header: Header = serde_json::from_str(&line)?;
        header.ingredients.retain(|input| !unwanted.contains(input));
        let mut shorter = serde_json::to_vec(&header)?;
        shorter.resize(line.trim_end().len(), b' ');
        file.write_all_at(&shorter, 0)
    };
    if unwanted.is_empty() {
        return Ok(());
    }
    for name in [files::SENDER, files::RECEIVER, files::PATH] {
        let path = folder.join(name);
        if path.is_file() {
            remove(&path).map_err(|source| RecordError::Write { path, source })?;
        }
    }
    Ok(())
}
