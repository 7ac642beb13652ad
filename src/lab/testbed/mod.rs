//! Emulation of a case's path between real endpoints: as a UDP relay, between network namespaces,
//! or with tc and netem.
//!
//! The first two run [`crate::lab::path::Path`] in real time on a dedicated thread.

pub mod doctor;
mod emulator;
mod engine;
mod error;
mod iproute;
mod namespaces;
pub mod netem;
mod relay;

pub use emulator::{Emulator, EmulatorReady};
pub use engine::{EmulatorConfig, StartCondition};
pub use error::EmulationError;
pub use namespaces::{Commands, Namespaces};
pub use relay::{RelayPort, open_relay};

pub use crate::call::lateness_histogram::Lateness;
