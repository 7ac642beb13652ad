//! The `tidewire` command line: one file for each subcommand, which turns its flags into settings.

mod address;
mod advice;
mod benchmark;
mod call;
mod cases;
mod compare;
mod completions;
mod console;
mod constant_owners;
mod controllers;
mod doctor;
mod exec_policy;
mod failure;
mod key;
mod links;
mod list_flags;
mod live;
mod logging;
mod man;
mod media;
mod overwrite;
mod path;
mod print_flags;
mod progress_bar;
mod range_flags;
mod recv;
mod replay;
mod report;
mod rooms;
mod run;
mod run_command;
mod sdp;
mod send;
mod sender_flags;
mod serve;
mod server_flags;
mod signals;
mod small_file;
mod stack_flags;
mod suite;
mod trace_flags;
mod webrtc_flags;

use std::process::ExitCode;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

use self::failure::Failure;
use crate::exec;
use crate::protocol::control::Factory;

/// Make video calls over RTP, and test their congestion control on emulated networks
#[derive(Parser)]
#[command(name = "tidewire", version)]
struct Cli {
    #[command(subcommand)]
    command: CliCommand,
}

/// The subcommands, in the order that the help lists them.
#[derive(Subcommand)]
enum CliCommand {
    Send(Box<send::SendArgs>),
    Recv(Box<recv::RecvArgs>),
    Call(Box<call::CallArgs>),
    Serve(Box<serve::ServeArgs>),
    Rooms(Box<rooms::RoomsArgs>),
    Path(Box<path::PathArgs>),
    Key(key::KeyArgs),
    Cases(cases::CasesArgs),
    Media(media::MediaArgs),
    Run(Box<run::RunArgs>),
    Report(report::ReportArgs),
    Suite(Box<suite::SuiteArgs>),
    Compare(compare::CompareArgs),
    Benchmark(Box<benchmark::BenchmarkArgs>),
    Replay(replay::ReplayArgs),
    Doctor(doctor::DoctorArgs),
    Completions(completions::CompletionsArgs),
    Man(man::ManArgs),
}

impl CliCommand {
    fn run(self) -> Result<(), Failure> {
        match self {
            Self::Send(args) => args.run(),
            Self::Recv(args) => args.run(),
            Self::Call(args) => args.run(),
            Self::Serve(args) => args.run(),
            Self::Rooms(args) => args.run(),
            Self::Path(args) => args.run(),
            Self::Key(args) => args.run(),
            Self::Cases(args) => args.run(),
            Self::Media(args) => args.run(),
            Self::Run(args) => args.run(),
            Self::Report(args) => args.run(),
            Self::Suite(args) => args.run(),
            Self::Compare(args) => args.run(),
            Self::Benchmark(args) => args.run(),
            Self::Replay(args) => args.run(),
            Self::Doctor(args) => args.run(),
            Self::Completions(args) => args.run(Cli::command()),
            Self::Man(args) => args.run(Cli::command()),
        }
    }
}

/// Parses the command line. An invalid value is a one-line error, like every other failure. Other
/// mistakes print clap's usage text, and exit.
fn parse() -> Result<CliCommand, Failure> {
    match Cli::try_parse() {
        Ok(cli) => Ok(cli.command),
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
    let result = controllers::register(controllers).and_then(|()| {
        logging::init();
        parse()?.run()
    });
    exec::wait_for_children();
    let code = match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::note(format_args!("error: {failure}"));
            ExitCode::from(failure.exit_code())
        }
    };
    console::flush();
    code
}
