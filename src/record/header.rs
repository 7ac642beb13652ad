//! The first line of each `.jsonl` file.

use serde::{Deserialize, Serialize};

use crate::model::Provenance;

/// The version of the run folder's formats.
pub const FORMAT: u32 = 1;

/// Who wrote a file, and with what settings.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Header {
    pub format: u32,
    pub version: String,
    /// `send`, `recv`, `call`, `path` or `run`.
    #[serde(default)]
    pub command: String,
    #[serde(default)]
    pub virtual_time: bool,
    /// The same in files whose writers read the same wall clock.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clock: Option<String>,
    /// The case's `KEY=VALUE` overrides.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub set: Vec<String>,
    /// One for each media flow that is sent.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub provenance: Vec<Provenance>,
    /// For people to read. It must hold no key.
    #[serde(default)]
    pub settings: serde_json::Value,
}

impl Header {
    /// For a command on this host's wall clock.
    pub fn live(command: &str, settings: impl Serialize) -> Self {
        // Linux draws this at each boot, so it tells hosts apart and says nothing else of them.
        let boot = std::fs::read_to_string("/proc/sys/kernel/random/boot_id").ok();
        let clock = boot.map(|id| id.chars().take(8).collect());
        Self { virtual_time: false, clock, ..Self::simulated(command, settings) }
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
