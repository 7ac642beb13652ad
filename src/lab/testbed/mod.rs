//! A case's path between real endpoints: as a UDP relay, between network namespaces, or through tc.
//!
//! The first two run [`crate::lab::path::Path`] on the wall clock, on a thread that does nothing else.

pub mod doctor;
mod emulator;
mod engine;
mod iproute;
mod namespaces;
pub mod netem;
mod relay;

pub use emulator::{Emulator, EmulatorReady};
pub use engine::{EmulatorConfig, StartCondition};
pub use namespaces::{Commands, Namespaces};
pub use relay::{RelayPort, open_relay};

use crate::call::LiveError;
pub use crate::call::lateness_histogram::Lateness;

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

impl From<EmulationError> for crate::diagnostic::Diagnostic {
    fn from(error: EmulationError) -> Self {
        error.to_string().into()
    }
}

impl From<std::io::Error> for EmulationError {
    fn from(error: std::io::Error) -> Self {
        Self::Live(error.into())
    }
}
