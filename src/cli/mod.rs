//! The command line: flags become settings here, with a file for each command.

mod address;
mod advice;
mod benchmark;
mod call;
mod cases;
mod compare;
mod completions;
mod console;
mod controllers;
mod doctor;
mod exec_policy;
mod failure;
mod key;
mod live;
mod logging;
mod man;
mod media;
mod overwrite;
mod path;
mod progress_bar;
mod recv;
mod report;
mod run;
mod run_command;
mod sdp;
mod send;
mod sender_flags;
mod small_file;
mod suite;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{Parser, Subcommand};

use self::failure::Failure;
use crate::exec;
use crate::protocol::control::Factory;

/// Video calls over RTP, and a lab for their congestion control.
#[derive(Parser)]
#[command(name = "tidewire", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Send(Box<send::Arguments>),
    Recv(Box<recv::Arguments>),
    Call(Box<call::Arguments>),
    Path(Box<path::Arguments>),
    Key(key::Arguments),
    Cases(cases::Arguments),
    Media(media::Arguments),
    Run(Box<run::Arguments>),
    Report(report::Arguments),
    Suite(Box<suite::Arguments>),
    Compare(compare::Arguments),
    Benchmark(Box<benchmark::Arguments>),
    Doctor(doctor::Arguments),
    Completions(completions::Arguments),
    Man(man::Arguments),
}

impl Command {
    fn run(self) -> Result<(), Failure> {
        match self {
            Self::Send(arguments) => arguments.run(),
            Self::Recv(arguments) => arguments.run(),
            Self::Call(arguments) => arguments.run(),
            Self::Path(arguments) => arguments.run(),
            Self::Key(arguments) => arguments.run(),
            Self::Cases(arguments) => arguments.run(),
            Self::Media(arguments) => arguments.run(),
            Self::Run(arguments) => arguments.run(),
            Self::Report(arguments) => arguments.run(),
            Self::Suite(arguments) => arguments.run(),
            Self::Compare(arguments) => arguments.run(),
            Self::Benchmark(arguments) => arguments.run(),
            Self::Doctor(arguments) => arguments.run(),
            Self::Completions(arguments) => arguments.run(),
            Self::Man(arguments) => arguments.run(),
        }
    }
}

/// A bad value gets one line, like every other failure. Other mistakes get clap's usage text.
fn parse() -> Result<Command, Failure> {
    match Arguments::try_parse() {
        Ok(arguments) => Ok(arguments.command),
        Err(error) if error.kind() == ErrorKind::ValueValidation => {
            let text = error.to_string();
            let message = text.split("\n\n").next().unwrap_or_default();
            Err(Failure::usage(message.trim_start_matches("error: ")))
        }
        Err(error) => error.exit(),
    }
}

/// Runs the `tidewire` command on the process's arguments.
///
/// The exit code is 0 when done, 1 on failure, 2 for bad usage or input, and 3 when a circuit
/// breaker ended the call.
pub fn main() -> ExitCode {
    main_with(&[])
}

/// Runs the command as [`main`] does, with more controllers for `--controller` to choose by name.
///
/// A name is a letter, then letters, digits, `-` and `_`, and is none of the built-in ones. Such a
/// controller gets RFC 8888's feedback unless `--feedback` says otherwise. Call this once.
pub fn main_with(controllers: &[(&'static str, Factory)]) -> ExitCode {
    let outcome = controllers::register(controllers).and_then(|()| {
        logging::start();
        parse()?.run()
    });
    exec::wait_for_children();
    let code = match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::note(format_args!("error: {failure}"));
            ExitCode::from(failure.exit_code())
        }
    };
    console::flush();
    code
}
