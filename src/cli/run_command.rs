//! A run that is planned as a `tidewire run` command line, which `run`'s own parser then reads.
//!
//! So the commands that `suite` and `benchmark` print are the runs that they play.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::str::FromStr;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};

use super::failure::Failure;
use super::run::{self, Passed};
use super::sender_flags;
use crate::lab::RunRequest;
use crate::lab::suite::{Setup, split_list};

/// The value of one `--controller` that takes a list.
#[derive(Debug, Clone)]
pub struct Controllers(Vec<String>);

impl FromStr for Controllers {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = split_list(text)?.into_iter().map(sender_flags::controller);
        names.collect::<Result<_, _>>().map(Self).map_err(|error| error.to_string())
    }
}

impl Controllers {
    pub fn joined(lists: &[Self]) -> Vec<String> {
        lists.iter().flat_map(|list| list.0.clone()).collect()
    }
}

/// `--jobs`.
#[derive(Debug, Args)]
pub struct Jobs {
    /// How many runs to play at once [default: one for each core]
    #[arg(long, value_name = "N", value_parser = count, allow_negative_numbers = true)]
    jobs: Option<NonZero<usize>>,
}

impl Jobs {
    pub fn threads(&self) -> usize {
        self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZero::get)
    }
}

pub fn count(text: &str) -> Result<NonZero<usize>, &'static str> {
    text.parse().map_err(|_| "write a whole number from 1 up")
}

/// The flags for the runs, with the words that they were typed as.
#[derive(Debug, Clone)]
pub struct AsTyped {
    pub flags: Passed,
    /// Each flag's long name, and its value if it takes one.
    typed: Vec<(String, Option<String>)>,
}

impl AsTyped {
    pub fn add(&mut self, long: &str, value: &str) {
        self.typed.push((long.into(), Some(value.into())));
    }

    /// The same flags, with `--tune` only for the constants whose names pass `keep`.
    pub fn with_constants(&self, keep: impl Fn(&str) -> bool) -> Self {
        let mut rest = self.clone();
        rest.typed.retain(|(long, value)| {
            let name = value.as_deref().and_then(|value| value.split('=').next());
            long != "tune" || name.is_some_and(|name| keep(name.trim()))
        });
        rest
    }

    /// Each flag with its value, but for those of these names.
    pub fn texts_without(&self, longs: &[&str]) -> BTreeSet<String> {
        let rest = self.typed.iter().filter(|(long, _)| !longs.contains(&long.as_str()));
        let text = |(long, value): &(String, Option<String>)| match value {
            Some(value) => format!("--{long} {value}"),
            None => format!("--{long}"),
        };
        rest.map(text).collect()
    }

    /// What follows `tidewire` in a setup's command.
    pub fn words(&self, setup: &Setup) -> Vec<String> {
        let prefix = if setup.case.starts_with('-') { "./" } else { "" };
        let mut words = vec!["run".into(), format!("{prefix}{}", setup.case)];
        words.extend(setup.controller.iter().flat_map(|name| option("controller", name)));
        words.extend(self.typed.iter().flat_map(|(long, value)| match value {
            Some(value) => option(long, value),
            None => vec![format!("--{long}")],
        }));
        words.extend(setup.set.iter().flat_map(|change| option("set", &change.to_string())));
        words
    }
}

impl Args for AsTyped {
    fn augment_args(command: Command) -> Command {
        Passed::augment_args(command)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Passed::augment_args_for_update(command)
    }
}

impl FromArgMatches for AsTyped {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut parsed = Self { flags: Passed::from_arg_matches(matches)?, typed: Vec::new() };
        for flag in Passed::augment_args(Command::new("run")).get_arguments() {
            let (id, long) = (flag.get_id().as_str(), flag.get_long().unwrap_or_default());
            if matches.value_source(id) != Some(ValueSource::CommandLine) {
                continue;
            }
            if flag.get_action().takes_values() {
                let values = matches.get_raw(id).into_iter().flatten();
                values.for_each(|value| parsed.add(long, &value.to_string_lossy()));
            } else {
                parsed.typed.push((long.into(), None));
            }
        }
        Ok(parsed)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|parsed| *self = parsed)
    }
}

/// A flag and its value, joined if the value would pass for a flag itself.
pub fn option(long: &str, value: &str) -> Vec<String> {
    if value.starts_with('-') {
        vec![format!("--{long}={value}")]
    } else {
        vec![format!("--{long}"), value.into()]
    }
}

pub fn request(words: &[String]) -> Result<RunRequest, Failure> {
    let matches = run::Arguments::augment_args(Command::new("run")).try_get_matches_from(words);
    let arguments = matches.and_then(|matches| run::Arguments::from_arg_matches(&matches));
    arguments.map_err(Failure::usage)?.request()
}

/// One line for a POSIX shell. It calls this program as the user did.
pub fn for_shell(words: &[String]) -> Result<String, Failure> {
    let program = std::env::args_os().next().unwrap_or("tidewire".into());
    let line = [&[program.to_string_lossy().into_owned()], words].concat();
    let unfit = |c: char| c.is_control() || c == char::REPLACEMENT_CHARACTER;
    if let Some(word) = line.iter().find(|word| word.contains(unfit)) {
        return Err(Failure::Usage(format!(
            "cannot put {word:?} on a command's line: use UTF-8, without control characters"
        )));
    }
    shlex::try_join(line.iter().map(String::as_str)).map_err(Failure::usage)
}
