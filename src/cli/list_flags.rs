//! The flags and value parsers that `suite` and `benchmark` share: lists of controllers, labels, sweeps
//! and `--jobs`.

use std::num::NonZero;
use std::str::FromStr;

use clap::Args;

use super::advice::with_flags;
use super::sender_flags::lab_controller_name;
use crate::lab::suite::{Sweep, split_label, split_list};
use crate::protocol::control::ControlError;

/// The comma-separated value of one `--controller` flag.
#[derive(Debug, Clone)]
pub struct ControllerList(Vec<String>);

impl FromStr for ControllerList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        split_list(text)?.into_iter().map(labelled_controller).collect::<Result<_, _>>().map(Self)
    }
}

/// Checks a controller's name, which may follow `LABEL=`.
pub fn labelled_controller(text: &str) -> Result<String, String> {
    let (name, spec) = split_label(text);
    let spec = lab_controller_name(spec.trim()).map_err(|error| match error {
        ControlError::UnknownController { .. } => format!("{error}, or exec:COMMAND for your own"),
        _ => error.to_string(),
    })?;
    Ok(match name {
        Some(name) => format!("{}={spec}", label(name)?),
        None => spec,
    })
}

/// Checks a label, which must fit a legend.
pub fn label(text: &str) -> Result<String, String> {
    const MAX_CHARS: usize = 100;
    let text = text.trim();
    if text.is_empty() || text.chars().count() > MAX_CHARS || text.contains(char::is_control) {
        return Err(format!("a label has 1 to {MAX_CHARS} characters, on one line"));
    }
    Ok(text.into())
}

impl ControllerList {
    pub fn concat(lists: &[Self]) -> Vec<String> {
        lists.iter().flat_map(|list| list.0.clone()).collect()
    }
}

/// The number of worker threads.
#[derive(Debug, Args)]
pub struct JobsFlag {
    /// How many runs to execute in parallel [default: one for each CPU core]
    #[arg(long, value_name = "N", value_parser = positive_count, allow_negative_numbers = true)]
    jobs: Option<NonZero<usize>>,
}

impl JobsFlag {
    pub fn threads(&self) -> usize {
        self.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZero::get)
    }
}

pub fn positive_count(text: &str) -> Result<NonZero<usize>, &'static str> {
    text.parse().map_err(|_| "write a whole number from 1 up")
}

/// Parses `KEY=A,B,C`.
pub fn sweep(text: &str) -> Result<Sweep, String> {
    text.parse::<Sweep>().map_err(with_flags)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sweep_of_the_seed_is_refused_with_the_flag_to_use() {
        assert!(sweep("seed=1,2").unwrap_err().contains("--seeds"));
    }
}
