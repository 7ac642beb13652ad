//! The flags with which a suite runs another stack's commands, as `tidewire path` does.

use std::path::PathBuf;

use clap::{Args, Command, FromArgMatches};

use super::failure::Failure;
use super::list_flags::label;
use super::path::PathArgs;
use super::run_command::flag_with_value;
use crate::lab::RunRequest;
use crate::lab::suite::{GridPoint, OtherStack, SuiteJob};
use crate::media::Pipelines;
use crate::protocol::model::Span;

/// The label of the commands' runs if they are given none.
const DEFAULT_LABEL: &str = "other";

/// Another stack's commands, and its label.
#[derive(Debug, Args)]
#[command(next_help_heading = "Another stack, between namespaces (needs root)")]
pub struct StackFlags {
    /// A shell command that sends one flow, as for `path`. Its runs are live, one at a time
    #[arg(long, value_name = "COMMAND", requires = "receiver")]
    sender: Option<String>,
    /// A shell command that receives one flow
    #[arg(long, value_name = "COMMAND", requires = "sender")]
    receiver: Option<String>,
    /// The stack's name in the comparison [default: other]
    #[arg(long, value_name = "NAME", requires = "sender", value_parser = label)]
    label: Option<String>,
}

impl StackFlags {
    /// The stack's name, if there is a stack.
    pub fn label(&self) -> Option<&str> {
        self.sender.as_ref().map(|_| self.label.as_deref().unwrap_or(DEFAULT_LABEL))
    }

    /// The arguments after `tidewire` that run the stack on one point of a grid.
    pub fn path_arguments(&self, point: &GridPoint, duration: Option<Span>) -> Vec<String> {
        let mut arguments = vec!["path".into(), point.case_argument(), "--namespaces".into()];
        let flags = [
            ("sender", self.sender.clone()),
            ("receiver", self.receiver.clone()),
            ("label", self.label().map(String::from)),
            ("trace", point.trace.clone()),
            ("duration", duration.map(|duration| duration.as_secs().to_string())),
        ];
        let changes = point.set.iter().map(|change| ("set", Some(change.to_string())));
        for (long, value) in flags.into_iter().chain(changes) {
            arguments.extend(value.iter().flat_map(|value| flag_with_value(long, value)));
        }
        arguments
    }

    /// The job that runs these arguments of `path`, which include its seed and its `folder`.
    pub fn job(&self, arguments: Vec<String>, folder: PathBuf) -> Result<SuiteJob, Failure> {
        let matches = PathArgs::augment_args(Command::new("path")).try_get_matches_from(&arguments);
        let parsed = matches.and_then(|matches| PathArgs::from_arg_matches(&matches));
        let case = parsed.map_err(Failure::usage)?.load_case()?;
        let stack = OtherStack {
            commands: [self.sender.clone(), self.receiver.clone()],
            arguments: [arguments, vec!["--force".into()]].concat(),
        };
        // The other stack brings its own video, so the case names none.
        let request =
            RunRequest { case: case.clone(), ..RunRequest::new(case, Pipelines::default()) };
        Ok(SuiteJob { request, folder, other_stack: Some(stack) })
    }
}
