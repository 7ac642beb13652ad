//! `tidewire report`: computes metrics and plots from run folders, RFC 8868 logs or captures.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};

use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use super::overwrite::InputFiles;
use super::print_flags::FiguresFlag;
use super::range_flags::RangeFlags;
use crate::lab::analysis::{self, Analysis, TimeRange};
use crate::lab::record::{self, LogFiles};
use crate::lab::report;
use crate::protocol::model::report_files;

/// Compute metrics and plots from a run's folder, RFC 8868 logs or packet captures (pcap)
#[derive(Args)]
#[command(group = ArgGroup::new("records").required(true).multiple(true))]
pub struct ReportArgs {
    /// The folder of a run or call, or one folder from each of its hosts
    #[arg(value_name = "DIR", group = "records", conflicts_with_all = ["sent", "received"])]
    folders: Vec<PathBuf>,
    /// The packets sent: an RFC 8868 log, or a pcap or pcapng capture from the sender
    #[arg(long, value_name = "FILE", group = "records")]
    sent: Option<PathBuf>,
    /// The packets received: a log or capture from the receiver, or from anywhere on the path
    #[arg(long, value_name = "FILE", group = "records")]
    received: Option<PathBuf>,
    #[command(flatten)]
    range: RangeFlags,
    #[command(flatten)]
    figures: FiguresFlag,
    /// Print summary.json instead of the tables
    #[arg(long)]
    json: bool,
    /// Write report.html, summary.json and the CSV files to this folder [default: the first DIR,
    /// unless --from or --to is given]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write to the --out folder even if it holds another run
    #[arg(long)]
    force: bool,
}

impl ReportArgs {
    pub fn run(self) -> Result<(), Failure> {
        let range = self.range.range()?;
        self.check_output_folder()?;
        let run = match &self.folders[..] {
            [] => record::read_files(self.sent.as_deref(), self.received.as_deref()),
            folders => record::read_folders(folders),
        };
        let run = run.map_err(|error| Failure::Usage(with_flags(error)))?;
        let mut analysis =
            analysis::analyse(run, range).map_err(|error| Failure::Usage(with_flags(error)))?;
        let written = self.write(&analysis, range)?;
        self.figures.write(|_| report::page(&analysis))?;
        let warnings: Vec<_> = analysis.warnings.drain(..).map(with_flags).collect();
        // The tables end with the warnings, but only a terminal is sure to show them.
        if self.json || !io::stdout().is_terminal() {
            warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        }
        if self.json {
            return console::print_result(report::json(&analysis.summary));
        }
        analysis.summary.warnings = warnings;
        console::print_result(report::text(&analysis.summary))?;
        match written {
            Some(folder) => {
                console::note(format_args!("report: {}", folder.join(report::PAGE).display()))
            }
            None => console::note("for plots and CSV files, add --out DIR"),
        }
        Ok(())
    }

    /// Fails if the report would overwrite an input or, without `--force`, another run's report.
    fn check_output_folder(&self) -> Result<(), Failure> {
        let Some(out) = &self.out else { return Ok(()) };
        let mut inputs = InputFiles::default();
        let mut input_folders: Vec<PathBuf> =
            self.folders.iter().filter_map(|folder| folder.canonicalize().ok()).collect();
        for file in self.sent.iter().chain(&self.received) {
            inputs.add(file, "is being analysed");
            if let Ok(file) = file.canonicalize()
                && let Some(folder) = file.parent()
            {
                input_folders.push(folder.into());
            }
        }
        inputs.check(report_files::ALL.map(|name| out.join(name)), "--out")?;
        let is_other_folder = out.canonicalize().is_ok_and(|out| !input_folders.contains(&out));
        if is_other_folder && !self.force {
            LogFiles::ALL.check_no_earlier_run(out)?;
        }
        Ok(())
    }

    /// Writes the report, and returns its folder. Without `--out`, a report on part of a run is not
    /// written, as `compare` expects the whole run's metrics in the run's folder.
    fn write(&self, analysis: &Analysis, range: TimeRange) -> Result<Option<&Path>, Failure> {
        if let Some(out) = &self.out {
            report::write(analysis, out).map_err(Failure::runtime)?;
            return Ok(Some(out));
        }
        let Some(run_folder) = self.folders.first() else { return Ok(None) };
        if range != TimeRange::default() {
            return Ok(None);
        }
        // A read-only run folder can still be analysed.
        if let Err(error) = report::write(analysis, run_folder) {
            tracing::warn!("{error}");
            return Ok(None);
        }
        Ok(Some(run_folder))
    }
}
