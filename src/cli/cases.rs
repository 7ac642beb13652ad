//! `tidewire cases`: lists the built-in test cases, or prints one.

use std::fmt::Write;

use clap::Args;

use super::console;
use super::controllers::check_case;
use super::failure::Failure;
use crate::lab::scenario::{BuiltIn, Case};

/// List the built-in test cases, or print one as TOML
#[derive(Debug, Args)]
pub struct CasesArgs {
    /// The case to print. A file is validated, and printed with all its settings
    #[arg(value_name = "NAME|FILE")]
    case: Option<String>,
    /// Print every setting, including defaults and those inherited from a base case
    #[arg(long, requires = "case")]
    full: bool,
}

impl CasesArgs {
    pub fn run(self) -> Result<(), Failure> {
        let Some(name) = self.case else { return console::print_result(list()?) };
        if !self.full
            && let Some(text) = BuiltIn::text_of(&name)
        {
            return console::print_result(text);
        }
        let case = Case::load(&name, &check_case)?;
        case.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        console::print_result(case.to_toml())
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
    let paths = "The benchmark's paths: 1 to 200 for tuning, and 201 to 400 for checking";
    let _ = writeln!(lines, "{:width$}  {:8}  {:>6}  {paths}", "random-N", "", "60 s");
    Ok(lines)
}
