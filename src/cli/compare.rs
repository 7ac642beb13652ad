//! `tidewire compare`: compares the metrics of finished runs.

use std::path::{Path, PathBuf};

use clap::Args;

use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use super::print_flags::PrintFlags;
use super::range_flags::RangeFlags;
use crate::lab;
use crate::lab::report::Comparison;

/// Compare the metrics of finished runs, with paired differences and confidence intervals
#[derive(Debug, Args)]
pub struct CompareArgs {
    /// The folders of runs or calls. Subfolders are searched too
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Write compare.html, compare.json and the CSV files to this folder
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
    #[command(flatten)]
    pub range: RangeFlags,
    #[command(flatten)]
    pub print: PrintFlags,
}

impl CompareArgs {
    pub fn run(self) -> Result<(), Failure> {
        self.comparison_flags.print.check(&[])?;
        let comparison = self.comparison_flags.compare(&self.folders, self.out.as_deref())?;
        self.comparison_flags.check_expectations(&comparison)
    }
}

impl ComparisonFlags {
    /// Compares the runs in these folders, prints the result, and writes its files.
    pub fn compare(&self, folders: &[PathBuf], out: Option<&Path>) -> Result<Comparison, Failure> {
        let mut comparison = lab::compare(folders, self.range.range()?)?;
        comparison.reword_warnings(with_flags);
        self.print.choose_baseline(&mut comparison)?;
        console::print_result(if self.json { comparison.json() } else { comparison.text() })?;
        if let Some(out) = out {
            comparison.write(out).map_err(Failure::runtime)?;
            console::note(format_args!("report: {}", out.join(Comparison::PAGE).display()));
        }
        self.print.write(&comparison)?;
        Ok(comparison)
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
