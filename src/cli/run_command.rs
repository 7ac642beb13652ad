//! Builds `tidewire run` command lines, and parses them into run requests.
//!
//! `suite` and `benchmark` plan every run as such a command line. So the commands that they print
//! reproduce their runs exactly.

use std::collections::BTreeSet;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::failure::Failure;
use super::run::{RunArgs, RunSettingsFlags};
use crate::lab::RunRequest;
use crate::lab::suite::GridPoint;

/// The flags to pass on to each run, both parsed and as the user typed them.
#[derive(Debug, Clone)]
pub struct RecordedRunFlags {
    pub parsed: RunSettingsFlags,
    /// Each flag's long name, and its value if it takes one.
    typed: Vec<(String, Option<String>)>,
}

impl RecordedRunFlags {
    pub fn add(&mut self, long: &str, value: &str) {
        self.typed.push((long.into(), Some(value.into())));
    }

    /// The same flags, with `--tune` only for the constants whose names pass `keep`.
    pub fn filter_constants(&self, keep: impl Fn(&str) -> bool) -> Self {
        let mut filtered = self.clone();
        filtered.typed.retain(|(long, value)| {
            let name = value.as_deref().and_then(|value| value.split('=').next());
            long != "tune" || name.is_some_and(|name| keep(name.trim()))
        });
        filtered
    }

    /// Each flag as `--NAME VALUE`, except those with these long names.
    pub fn describe_except(&self, longs: &[&str]) -> BTreeSet<String> {
        let kept = self.typed.iter().filter(|(long, _)| !longs.contains(&long.as_str()));
        let describe = |(long, value): &(String, Option<String>)| match value {
            Some(value) => format!("--{long} {value}"),
            None => format!("--{long}"),
        };
        kept.map(describe).collect()
    }

    /// The arguments after `tidewire` that run one point of a grid.
    pub fn run_arguments(&self, point: &GridPoint) -> Vec<String> {
        let mut arguments = vec!["run".into(), point.case_argument()];
        if let Some(file) = &point.trace {
            arguments.extend(flag_with_value("trace", file));
        }
        if let Some(name) = &point.controller {
            arguments.extend(flag_with_value("controller", name));
        }
        for (long, value) in &self.typed {
            match value {
                Some(value) => arguments.extend(flag_with_value(long, value)),
                None => arguments.push(format!("--{long}")),
            }
        }
        for change in &point.set {
            arguments.extend(flag_with_value("set", &change.to_string()));
        }
        arguments
    }
}

impl Args for RecordedRunFlags {
    fn augment_args(command: Command) -> Command {
        RunSettingsFlags::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        RunSettingsFlags::augment_args_for_update(command)
    }
}

impl FromArgMatches for RecordedRunFlags {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let parsed = RunSettingsFlags::from_arg_matches(matches)?;
        let mut flags = Self { parsed, typed: Vec::new() };
        for flag in RunSettingsFlags::augment_args(Command::new("run")).get_arguments() {
            let id = flag.get_id().as_str();
            let long = flag.get_long().unwrap_or_default();
            if matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            if flag.get_action().takes_values() {
                for value in matches.get_raw(id).into_iter().flatten() {
                    flags.add(long, &value.to_string_lossy());
                }
            } else {
                flags.typed.push((long.into(), None));
            }
        }
        Ok(flags)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        *self = Self::from_arg_matches(matches)?;
        Ok(())
    }
}

/// A flag and its value as arguments. They are joined by `=` if the value looks like a flag.
pub fn flag_with_value(long: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') {
        vec![format!("--{long}={value}")]
    } else {
        vec![format!("--{long}"), value.into()]
    }
}

/// Parses and validates the arguments exactly as `tidewire run` does.
pub fn parse_request(arguments: &[String]) -> Result<RunRequest, Failure> {
    let matches = RunArgs::augment_args(Command::new("run")).try_get_matches_from(arguments);
    let args = matches.and_then(|matches| RunArgs::from_arg_matches(&matches));
    args.map_err(Failure::usage)?.request()
}

/// Quotes the arguments as one line for a POSIX shell, which calls this program as the user did.
pub fn shell_command(arguments: &[String]) -> Result<String, Failure> {
    let program = std::env::args_os().next().unwrap_or("tidewire".into());
    let words = [&[program.to_string_lossy().into_owned()], arguments].concat();
    let is_unprintable = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
    if let Some(word) = words.iter().find(|word| word.contains(is_unprintable)) {
        return Err(Failure::Usage(format!(
            "cannot put {word:?} on a command line: use UTF-8, without control characters"
        )));
    }
    shlex::try_join(words.iter().map(String::as_str)).map_err(Failure::usage)
}
