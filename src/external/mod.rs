//! A controller in a child process, which speaks JSON lines. `docs/own-controller.md` has them.
//!
//! Each function here builds any controller by its name, and differs only for `exec:COMMAND`.

mod child;
mod command;
mod courier;
mod dependencies;
mod lines;
mod proxy;
mod sentry;

pub use command::CommandLine;
pub use courier::wait_for_children;
pub use dependencies::dependencies;
#[cfg(any(test, fuzzing))]
pub use lines::Answer;
pub use sentry::Sentry;

use std::time::Duration;

use self::child::Child;
use self::courier::Courier;
use self::lines::Start;
use self::proxy::{Link, Proxy};
use crate::control::{self, Bounds, Built, ControlError, Guard};
use crate::model::Tuning;

/// How long a child may take to start, and in virtual time, over any answer.
const PATIENCE: Duration = Duration::from_secs(10);

/// For virtual time, which stands still until the child has answered.
pub fn in_step(name: &str, bounds: Bounds, tuning: &Tuning) -> Built {
    start(name, bounds, tuning, |child| Ok(Box::new(child)))
}

/// For the wall clock. It waits for the child's first answer, and for none after it.
pub fn live(name: &str, bounds: Bounds, tuning: &Tuning) -> Built {
    start(name, bounds, tuning, |child| Ok(Box::new(Courier::start(child)?)))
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
    link: fn(Child) -> Result<Box<dyn Link>, String>,
) -> Built {
    let Some(command) = CommandLine::of(name)? else {
        return control::controller(name, bounds, tuning);
    };
    let start = || {
        let mut child = Child::start(&command)?;
        let first = child.exchange(&Start::line(bounds, tuning), PATIENCE)?;
        Ok(Proxy::new(link(child)?, first, bounds.min))
    };
    let proxy = start().map_err(|why: String| ControlError::own(name, why))?;
    Ok(Guard::around(Box::new(proxy), bounds))
}
