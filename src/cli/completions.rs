//! `tidewire completions`: a script with which a shell completes commands, flags and values.

use clap::builder::PossibleValuesParser;
use clap::{Arg, Args, Command, CommandFactory};
use clap_complete::Shell;

use super::console;
use super::controllers;
use super::failure::Failure;
use crate::lab::scenario::BuiltIn;
use crate::media::Pipelines;
use crate::protocol::model::{
    Codec, FeedbackKind, PersistentLossAction, SendTimeFormat, TcpEquation,
};

/// Print a script that makes a shell complete commands, flags and cases
///
/// To try it in bash: source <(tidewire completions bash)
#[derive(Debug, Args)]
pub struct Arguments {
    /// The shell
    shell: Shell,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let (mut command, mut script) = (with_values(super::Arguments::command()), Vec::new());
        clap_complete::generate(self.shell, &mut command, "tidewire", &mut script);
        console::result(String::from_utf8_lossy(&script))
    }
}

/// Our own parsers word their errors better than clap's lists do, so only this copy has the lists.
fn with_values(command: Command) -> Command {
    let offer = |argument: Arg| match values(argument.get_id().as_str()) {
        Some(values) => argument.value_parser(PossibleValuesParser::new(values)),
        None => argument,
    };
    command.mut_args(offer).mut_subcommands(with_values)
}

/// What to offer for an argument, by the name of its field.
fn values(field: &str) -> Option<Vec<&'static str>> {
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
