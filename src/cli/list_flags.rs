//! The flags and value parsers that `suite` and `benchmark` share: lists of controllers, sweeps
//! and `--jobs`.

use std::num::NonZero;
use std::str::FromStr;

use clap::Args;

use super::advice::with_flags;
use super::sender_flags::lab_controller_name;
use crate::lab::suite::{Sweep, split_list};

/// The comma-separated value of one `--controller` flag.
#[derive(Debug, Clone)]
pub struct ControllerList(Vec<String>);

impl FromStr for ControllerList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = split_list(text)?.into_iter().map(lab_controller_name);
        names.collect::<Result<_, _>>().map(Self).map_err(|error| error.to_string())
    }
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
