//! `tidewire completions`: generates tab completion scripts for shells.

use clap::builder::PossibleValuesParser;
use clap::{Arg, Args, Command};
use clap_complete::Shell;

use super::console;
use super::controllers;
use super::failure::Failure;
use crate::lab::scenario::BuiltIn;
use crate::media::Pipelines;
use crate::protocol::model::{
    Codec, FeedbackKind, PersistentLossAction, SendTimeFormat, TcpEquation,
};

/// Print a tab completion script for a shell
///
/// To try it in bash: source <(tidewire completions bash)
#[derive(Debug, Args)]
pub struct CompletionsArgs {
    /// The shell to generate the script for
    shell: Shell,
}

impl CompletionsArgs {
    pub fn run(self, root: Command) -> Result<(), Failure> {
        let mut command = add_possible_values(root);
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "tidewire", &mut script);
        console::print_result(String::from_utf8_lossy(&script))
    }
}

/// Gives the arguments lists of values to complete. The real command line has no such lists, as its
/// own parsers give better errors than clap's.
fn add_possible_values(command: Command) -> Command {
    let add_to = |argument: Arg| match possible_values(argument.get_id().as_str()) {
        Some(names) => argument.value_parser(PossibleValuesParser::new(names)),
        None => argument,
    };
    command.mut_args(add_to).mut_subcommands(add_possible_values)
}

/// The values to complete for an argument, by the name of its field.
fn possible_values(field: &str) -> Option<Vec<&'static str>> {
    Some(match field {
        "case" | "cases" => BuiltIn::ALL.iter().map(|case| case.name).collect(),
        "controller" => controllers::in_process().names(),
        "role" => Pipelines::roles().collect(),
        "codec" => Codec::NAMES.into(),
        "feedback" => FeedbackKind::NAMES.into(),
        "send_time" => SendTimeFormat::NAMES.into(),
        "tcp_equation" => TcpEquation::NAMES.into(),
        "persistent_loss" => PersistentLossAction::NAMES.into(),
        _ => return None,
    })
}
