//! A controller in a child process, which speaks JSON lines. `docs/own-controller.md` has them.

mod async_child;
mod child;
mod cleanup_guard;
mod command;
mod controller;
mod dependencies;
mod messages;

pub use async_child::wait_for_children;
pub use cleanup_guard::CleanupGuard;
pub use command::CommandLine;
pub use dependencies::dependencies;
#[cfg(any(test, fuzzing))]
pub use messages::Response;

use std::time::Duration;

use self::async_child::AsyncChild;
use self::child::ControllerProcess;
use self::controller::{ChildChannel, ExecController};
use self::messages::StartMessage;
use crate::protocol::control::{Algorithm, Bounds, ControlError, Controller};
use crate::protocol::model::Tuning;

/// How an `exec:` controller's process is run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// For virtual time, which stands still until the child has answered.
    Synchronous,
    /// For the wall clock. The sender waits for the child's first answer, and for none after it.
    Asynchronous,
    /// For checking settings: no process starts, and `fixed` stands in for the child.
    CheckOnly,
}

/// The algorithm that runs the command in this name, if it has the form `exec:COMMAND`.
pub fn algorithm(name: &str, mode: Mode) -> Result<Option<Algorithm>, ControlError> {
    let Some(command) = CommandLine::of(name)? else { return Ok(None) };
    Ok(Some(Algorithm::new(name, move |bounds, tuning| start(&command, mode, bounds, tuning))))
}

fn start(
    command: &CommandLine,
    mode: Mode,
    bounds: Bounds,
    tuning: &Tuning,
) -> Result<Box<dyn Controller>, String> {
    if mode == Mode::CheckOnly {
        return Algorithm::fixed().build(bounds, &Tuning::new()).map_err(|error| error.to_string());
    }
    let mut child = ControllerProcess::start(command)?;
    let first = child.exchange(&StartMessage::line(bounds, tuning), PATIENCE)?;
    let channel: Box<dyn ChildChannel> = if mode == Mode::Asynchronous {
        Box::new(AsyncChild::start(child)?)
    } else {
        Box::new(child)
    };
    Ok(Box::new(ExecController::new(channel, first, bounds.min)))
}

/// How long a child may take to start, and in virtual time, over any answer.
const PATIENCE: Duration = Duration::from_secs(10);
