//! A case's path between real endpoints: as a UDP relay, between network namespaces, or through tc.
//!
//! The first two run [`crate::path::Path`] on the wall clock, on a thread that does nothing else.

pub(crate) mod doctor;
mod emulator;
mod engine;
pub(crate) mod netem;
mod relay;
mod namespaces;
mod iproute;

pub(crate) use emulator::{Emulator, EmulatorReady};
pub(crate) use engine::{StartCondition, EmulatorConfig};
pub(crate) use relay::{RelayPort, open_relay};
pub(crate) use namespaces::{Commands, Namespaces};

use super::LiveError;
pub(crate) use super::lateness_histogram::Lateness;

/// A failure in one line, with its remedy.
#[derive(Debug, thiserror::Error)]
pub enum EmulationError {
    /// The command line or the case is at fault.
    #[error("{0}")]
    Input(String),
    /// This host lacks something, or refuses it.
    #[error("{0}")]
    Host(String),
    #[error(transparent)]
    Live(#[from] LiveError),
}

impl From<std::io::Error> for EmulationError {
    fn from(error: std::io::Error) -> Self {
        Self::Live(error.into())
    }
}
