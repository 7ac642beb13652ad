//! A controller in a child process, which speaks JSON lines. `docs/own-controller.md` has them.
//!
//! Each function here builds any controller by its name, and differs only for `exec:COMMAND`.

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
use crate::protocol::control::{self, Bounds, Built, ControlError, Sanitizer};
use crate::protocol::model::Tuning;

/// How long a child may take to start, and in virtual time, over any answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// For virtual time, which stands still until the child has answered.
pub fn in_step(name: &str, bounds: Bounds, tuning: &Tuning) -> Built {
    start(name, bounds, tuning, |child| Ok(Box::new(child)))
}

/// For the wall clock. It waits for the child's first answer, and for none after it.
pub fn live(name: &str, bounds: Bounds, tuning: &Tuning) -> Built {
    start(name, bounds, tuning, |child| Ok(Box::new(AsyncChild::start(child)?)))
}

/// For checking settings: it starts nothing, and `fixed` stands in for the child.
pub fn unstarted(name: &str, bounds: Bounds, tuning: &Tuning) -> Built {
    match CommandLine::of(name)? {
        Some(_) => control::controller("fixed", bounds, &Tuning::new()),
        None => control::controller(name, bounds, tuning),
    }
}

fn start(
    name: &str,
    bounds: Bounds,
    tuning: &Tuning,
    link: fn(ControllerProcess) -> Result<Box<dyn ChildChannel>, String>,
) -> Built {
    let Some(command) = CommandLine::of(name)? else {
        return control::controller(name, bounds, tuning);
    };
    let start = || {
        let mut child = ControllerProcess::start(&command)?;
        let first = child.exchange(&StartMessage::line(bounds, tuning), PATIENCE)?;
        Ok(ExecController::new(link(child)?, first, bounds.min))
    };
    let proxy = start().map_err(|why: String| ControlError::own(name, why))?;
    Ok(Sanitizer::around(Box::new(proxy), bounds))
}
