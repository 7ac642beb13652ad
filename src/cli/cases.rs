//! `tidewire cases`: list the built-in cases, or print one.

use std::fmt::Write;

use clap::Args;

use super::console;
use super::controllers::check_case;
use super::failure::Failure;
use crate::lab::scenario::{BuiltIn, Case};

/// List the built-in test cases, or print one as TOML
#[derive(Debug, Args)]
pub struct Arguments {
    /// The case to print. A file is checked, and printed in full
    #[arg(value_name = "NAME|FILE")]
    case: Option<String>,
    /// Spell out every setting, defaults and those of a base case too
    #[arg(long, requires = "case")]
    full: bool,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let Some(name) = self.case else { return console::result(list()?) };
        match BuiltIn::text_of(&name).filter(|_| !self.full) {
            Some(text) => console::result(text),
            None => {
                let case = Case::load(&name, &check_case)?;
                case.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
                console::result(case.to_toml())
            }
        }
    }
}

/// A line for each case: its name, its group, its duration and its title.
fn list() -> Result<String, Failure> {
    let width = BuiltIn::ALL.iter().map(|case| case.name.len()).max().unwrap_or_default();
    let mut lines = String::new();
    for BuiltIn { group, name, .. } in BuiltIn::ALL {
        let Case { duration, title, .. } = Case::load(name, &|_| Ok(()))?;
        let _ = writeln!(lines, "{name:width$}  {group:8}  {:>6}  {title}", duration.to_string());
    }
    let paths = "The benchmark's paths: random-1 to -200 for tuning, and on to -400 for checking";
    let _ = writeln!(lines, "{:width$}  {:8}  {:>6}  {paths}", "random-N", "", "60 s");
    Ok(lines)
}
