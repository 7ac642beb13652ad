//! `tidewire report`: metrics and plots from run folders, RFC 8868 logs or captures.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args};

use super::console;
use super::failure::Failure;
use super::overwrite::Inputs;
use crate::lab::analysis::{self, Analysis, TimeRange};
use crate::lab::record::{self, Parts};
use crate::lab::report;
use crate::protocol::model::{Span, report_files};

/// Measure a run from its folder, from RFC 8868 logs, or from captures
#[derive(Args)]
#[command(group = ArgGroup::new("records").required(true).multiple(true))]
pub struct Arguments {
    /// One run's folder, or the folders of its hosts
    #[arg(value_name = "DIR", group = "records", conflicts_with_all = ["sent", "received"])]
    folders: Vec<PathBuf>,
    /// An RFC 8868 log, pcap or pcapng file from the sender
    #[arg(long, value_name = "FILE", group = "records")]
    sent: Option<PathBuf>,
    /// The same from the receiver, or from anywhere on the path
    #[arg(long, value_name = "FILE", group = "records")]
    received: Option<PathBuf>,
    /// Start this long after the first packet sent
    #[arg(long, value_name = "S", value_parser = since_first_packet, allow_negative_numbers = true)]
    from: Option<Span>,
    /// End this long after the first packet sent
    #[arg(long, value_name = "S", value_parser = since_first_packet, allow_negative_numbers = true)]
    to: Option<Span>,
    /// Print summary.json in place of tables
    #[arg(long)]
    json: bool,
    /// Write the page, the summary and the CSV files here [default: the first DIR, for a whole run]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write into an --out that holds another run
    #[arg(long)]
    force: bool,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let excerpt = TimeRange { from: self.from, to: self.to };
        if self.to.is_some_and(|to| to <= self.from.unwrap_or_default()) {
            return Err(Failure::usage("--to must be later than --from, which is 0 unless given"));
        }
        self.check_out()?;
        let run = match &self.folders[..] {
            [] => record::read_files(self.sent.as_deref(), self.received.as_deref()),
            folders => record::read_folders(folders),
        };
        let analysis =
            analysis::analyse(run.map_err(Failure::usage)?, excerpt).map_err(Failure::usage)?;
        let written = self.write(&analysis, excerpt)?;
        // The tables end with the warnings, but only a terminal is sure to show them.
        if self.json || !io::stdout().is_terminal() {
            analysis.summary.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
        }
        if self.json {
            return console::result(report::json(&analysis.summary));
        }
        console::result(report::text(&analysis.summary))?;
        match written {
            Some(folder) => {
                console::note(format_args!("report: {}", folder.join(report::PAGE).display()))
            }
            None => console::note("for plots and CSV files, add --out DIR"),
        }
        Ok(())
    }

    /// Neither an input nor another run's report must be replaced with this one's report.
    fn check_out(&self) -> Result<(), Failure> {
        let mut inputs = Inputs::default();
        self.sent
            .iter()
            .chain(&self.received)
            .for_each(|file| inputs.add(file, "is being measured"));
        inputs.check(
            self.out.iter().flat_map(|out| report_files::ALL.map(|name| out.join(name))),
            "--out",
        )?;
        let Some(out) = self.out.as_deref().filter(|_| !self.force) else { return Ok(()) };
        let files = self
            .sent
            .iter()
            .chain(&self.received)
            .filter_map(|file| Some(file.canonicalize().ok()?.parent()?.into()));
        let mut own =
            self.folders.iter().filter_map(|folder| folder.canonicalize().ok()).chain(files);
        if out.canonicalize().is_ok_and(|out| !own.any(|folder| folder == out)) {
            Parts::ALL.check_vacant(out)?;
        }
        Ok(())
    }

    /// A run's own folder keeps the figures of the whole run, which `compare` reads.
    fn write(&self, analysis: &Analysis, excerpt: TimeRange) -> Result<Option<&Path>, Failure> {
        if let Some(out) = &self.out {
            report::write(analysis, out).map_err(Failure::runtime)?;
            return Ok(Some(out));
        }
        let Some(own) = self.folders.first().filter(|_| excerpt == TimeRange::default()) else {
            return Ok(None);
        };
        // Someone else's run may be read-only, and can still be measured.
        let written = report::write(analysis, own).inspect_err(|error| tracing::warn!("{error}"));
        Ok(written.ok().map(|()| own.as_path()))
    }
}

fn since_first_packet(text: &str) -> Result<Span, String> {
    let span: Span = text.parse().map_err(|error| format!("{error}"))?;
    (span >= Span::ZERO)
        .then_some(span)
        .ok_or("it counts from the first packet, so it cannot be negative".into())
}
