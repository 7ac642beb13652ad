//! Turns the controller name `exec:COMMAND` into an [`Algorithm`] that starts the command.

use std::sync::Arc;

use super::async_child::AsyncChild;
use super::channel::ChildChannel;
use super::child::{ControllerProcess, RESPONSE_TIMEOUT};
use super::command::CommandLine;
use super::controller::ExecController;
use super::messages::{StartMessage, json_line};
use super::transcript::TranscriptFolder;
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
pub fn algorithm(
    name: &str,
    mode: ExecMode,
    transcripts: Option<Arc<TranscriptFolder>>,
) -> Result<Option<Algorithm>, ControlError> {
    let Some(command) = CommandLine::from_controller_name(name)? else { return Ok(None) };
    let build = move |bounds, tuning: &Tuning| {
        start(&command, mode, transcripts.as_deref(), bounds, tuning)
    };
    Ok(Some(Algorithm::new(name, build)))
}

/// Starts an `exec:` controller to ask for the names of its constants. `None` if it declares none,
/// or does not answer.
pub fn declared_constants(name: &str) -> Option<Vec<String>> {
    let command = CommandLine::from_controller_name(name).ok()??;
    let start_line = json_line(&StartMessage::new(Bounds::default(), &Tuning::new()));
    ControllerProcess::start(&command).ok()?.exchange(&start_line, RESPONSE_TIMEOUT).ok()?.tuning
}

fn start(
    command: &CommandLine,
    mode: ExecMode,
    transcripts: Option<&TranscriptFolder>,
    bounds: Bounds,
    tuning: &Tuning,
) -> Result<Box<dyn Controller>, String> {
    if mode == ExecMode::CheckOnly {
        return Algorithm::fixed().build(bounds, &Tuning::new()).map_err(|error| error.to_string());
    }
    let mut child = ControllerProcess::start(command)?;
    child.transcript = transcripts.map(TranscriptFolder::next).transpose()?;
    let start_line = json_line(&StartMessage::new(bounds, tuning));
    let first_response = child.exchange(&start_line, RESPONSE_TIMEOUT)?;
    if let Some(declared) = &first_response.tuning
        && let Some(name) = tuning.keys().find(|name| !declared.contains(name))
    {
        return Err(format!("it has no tuning {name:?}: it declares {declared:?}"));
    }
    let channel: Box<dyn ChildChannel> = if mode == ExecMode::Asynchronous {
        Box::new(AsyncChild::start(child)?)
    } else {
        Box::new(child)
    };
    Ok(Box::new(ExecController::new(channel, first_response, bounds.min)))
}
