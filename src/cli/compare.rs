//! `tidewire compare`: finished runs, side by side.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::failure::Failure;
use crate::lab;
use crate::lab::report::Comparison;

/// Lay runs side by side, with confidence intervals over seeds
#[derive(Debug, Args)]
pub struct Arguments {
    /// The folders of runs or calls, or folders that hold such folders
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Write compare.html, compare.json, compare.csv and runs.csv into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    ending: Ending,
}

/// What `compare` and `suite` do with their comparison.
#[derive(Debug, Args)]
pub struct Ending {
    /// Exit with 1 if an expectation fails
    #[arg(long)]
    pub check: bool,
    /// Print compare.json in place of the tables
    #[arg(long)]
    pub json: bool,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let comparison = lab::compare(&self.folders)?;
        self.ending.present(&comparison, self.out.as_deref())?;
        self.ending.judge(&comparison)
    }
}

impl Ending {
    pub fn present(&self, comparison: &Comparison, out: Option<&Path>) -> Result<(), Failure> {
        console::result(if self.json { comparison.json() } else { comparison.text() })?;
        if let Some(out) = out {
            comparison.write(out).map_err(Failure::runtime)?;
            console::note(format_args!("report: {}", out.join(Comparison::PAGE).display()));
        }
        Ok(())
    }

    pub fn judge(&self, comparison: &Comparison) -> Result<(), Failure> {
        comparison.fault().filter(|_| self.check).map(Failure::Runtime).map_or(Ok(()), Err)
    }
}
