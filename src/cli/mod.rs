//! The command line: flags become settings here, with a file for each command.

mod cases;
mod console;
mod failure;
mod media;
mod run;
mod sender_flags;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use failure::Failure;

/// Video calls over RTP, and a lab for their congestion control.
#[derive(Parser)]
#[command(name = "tidewire", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Cases(cases::Arguments),
    Media(media::Arguments),
    Run(Box<run::Arguments>),
}

impl Command {
    fn run(self) -> Result<(), Failure> {
        match self {
            Self::Cases(arguments) => arguments.run(),
            Self::Media(arguments) => arguments.run(),
            Self::Run(arguments) => arguments.run(),
        }
    }
}

/// Runs the `tidewire` command on the process's arguments.
///
/// The exit code is 0 when done, 1 on failure, 2 for bad usage or input, and 3 when a circuit
/// breaker ended the call.
pub fn main() -> ExitCode {
    match Arguments::parse().command.run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            // With stderr closed, the exit code is all that can be said.
            let _ = writeln!(std::io::stderr(), "error: {failure}");
            ExitCode::from(failure.exit_code())
        }
    }
}
