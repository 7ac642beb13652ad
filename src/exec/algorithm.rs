//! Turns the controller name `exec:COMMAND` into an [`Algorithm`] that starts the command.

use super::async_child::AsyncChild;
use super::channel::ChildChannel;
use super::child::{ControllerProcess, RESPONSE_TIMEOUT};
use super::command::CommandLine;
use super::controller::ExecController;
use super::messages::{StartMessage, json_line};
use crate::protocol::control::{Algorithm, Bounds, ControlError, Controller};
use crate::protocol::model::Tuning;

/// How an `exec:` controller's process is run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ExecMode {
    /// For virtual time: the clock stops until the child has responded.
    Synchronous,
    /// For real time: the sender waits only for the child's first response.
    Asynchronous,
    /// For validating settings: no process starts, and `fixed` stands in for the child.
    CheckOnly,
}

/// The algorithm that runs the command in `name`, or `None` unless `name` is `exec:COMMAND`.
pub fn algorithm(name: &str, mode: ExecMode) -> Result<Option<Algorithm>, ControlError> {
    let Some(command) = CommandLine::from_controller_name(name)? else { return Ok(None) };
    Ok(Some(Algorithm::new(name, move |bounds, tuning| start(&command, mode, bounds, tuning))))
}

fn start(
    command: &CommandLine,
    mode: ExecMode,
    bounds: Bounds,
    tuning: &Tuning,
) -> Result<Box<dyn Controller>, String> {
    if mode == ExecMode::CheckOnly {
        return Algorithm::fixed().build(bounds, &Tuning::new()).map_err(|error| error.to_string());
    }
    let mut child = ControllerProcess::start(command)?;
    let start_line = json_line(&StartMessage::new(bounds, tuning));
    let first_response = child.exchange(&start_line, RESPONSE_TIMEOUT)?;
    let channel: Box<dyn ChildChannel> = if mode == ExecMode::Asynchronous {
        Box::new(AsyncChild::start(child)?)
    } else {
        Box::new(child)
    };
    Ok(Box::new(ExecController::new(channel, first_response, bounds.min)))
}
