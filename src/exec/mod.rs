//! `exec:` controllers: a congestion controller in a child process, driven by JSON lines on its
//! stdin and stdout. `docs/own-controller.md` specifies the protocol.

mod algorithm;
mod async_child;
mod channel;
mod child;
mod cleanup_guard;
mod command;
mod controller;
mod dependencies;
mod messages;
mod replay;
mod transcript;

pub use algorithm::{ExecMode, algorithm, declared_constants};
pub use async_child::wait_for_children;
pub use cleanup_guard::CleanupGuard;
pub use command::CommandLine;
pub use dependencies::dependencies;
#[cfg(any(test, fuzzing))]
pub use messages::Response;
pub use replay::{ReplayError, ReplayOutcome, replay};
pub use transcript::TranscriptFolder;
