//! `tidewire compare`: compares the metrics of finished runs.

use std::path::{Path, PathBuf};

use clap::Args;

use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use crate::lab;
use crate::lab::report::Comparison;

/// Compare the metrics of finished runs, with confidence intervals over their seeds
#[derive(Debug, Args)]
pub struct CompareArgs {
    /// The folders of runs or calls. Subfolders are searched too
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Write compare.html, compare.json, compare.csv and runs.csv to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    comparison_flags: ComparisonFlags,
}

/// The output flags that `compare` and `suite` share.
#[derive(Debug, Args)]
pub struct ComparisonFlags {
    /// Exit with code 1 if an expectation fails
    #[arg(long)]
    pub check: bool,
    /// Print compare.json instead of the tables
    #[arg(long)]
    pub json: bool,
}

impl CompareArgs {
    pub fn run(self) -> Result<(), Failure> {
        let mut comparison = lab::compare(&self.folders)?;
        comparison.reword_warnings(with_flags);
        self.comparison_flags.print_and_write(&comparison, self.out.as_deref())?;
        self.comparison_flags.check_expectations(&comparison)
    }
}

impl ComparisonFlags {
    pub fn print_and_write(
        &self,
        comparison: &Comparison,
        out: Option<&Path>,
    ) -> Result<(), Failure> {
        console::print_result(if self.json { comparison.json() } else { comparison.text() })?;
        if let Some(out) = out {
            comparison.write(out).map_err(Failure::runtime)?;
            console::note(format_args!("report: {}", out.join(Comparison::PAGE).display()));
        }
        Ok(())
    }

    pub fn check_expectations(&self, comparison: &Comparison) -> Result<(), Failure> {
        if self.check
            && let Some(reason) = comparison.check_failure()
        {
            return Err(Failure::Runtime(reason));
        }
        Ok(())
    }
}
