//! `tidewire replay`: feeds a run's recorded inputs to a controller's program alone.

use std::path::PathBuf;

use clap::Args;

use super::console;
use super::failure::Failure;
use crate::exec::{self, CommandLine, ReplayError, ReplayOutcome};

/// Replay a run's recorded inputs to your controller alone, so that a debugger can stop it
///
/// There is no time limit, and Python's breakpoint() opens on the terminal. It says where the
/// answers first differ from those of the run.
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  tidewire replay inputs/controller-1.in.jsonl python3 mine.py")]
pub struct ReplayArgs {
    /// A .in.jsonl file that `run --record-inputs` wrote
    #[arg(value_name = "FILE")]
    file: PathBuf,
    /// The controller's program, or its whole exec:COMMAND
    #[arg(value_name = "PROGRAM")]
    program: String,
    /// The program's arguments
    #[arg(value_name = "ARGUMENT", trailing_var_arg = true, allow_hyphen_values = true)]
    arguments: Vec<String>,
}

impl ReplayArgs {
    pub fn run(self) -> Result<(), Failure> {
        let named = CommandLine::from_controller_name(&self.program).map_err(Failure::usage)?;
        let command = named.unwrap_or_else(|| CommandLine::new(self.program, self.arguments));
        let outcome = exec::replay(&self.file, &command).map_err(|error| match error {
            ReplayError::Input(why) => Failure::Usage(why),
            ReplayError::Controller(why) => {
                Failure::Runtime(format!("the controller failed: {why}"))
            }
        })?;
        let ReplayOutcome { requests, compared, differing, first_difference } = outcome;
        console::print_result(match first_difference {
            None if compared == 0 => format!("{requests} inputs replayed"),
            None => format!("{requests} inputs replayed, and {compared} answers are as recorded"),
            Some((line, recorded, new)) => format!(
                "{requests} inputs replayed, and {differing} answers differ, the first at line \
                 {line}:\n  recorded {recorded}\n  now      {new}"
            ),
        })
    }
}
