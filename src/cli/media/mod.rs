//! `tidewire media`: the clips, the GStreamer descriptions, and how well the encoders do.

mod measure;

use std::fmt::Write;
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use indicatif::{DecimalBytes, ProgressBar};

use super::failure::Failure;
use super::sender_flags::positive_span;
use super::{console, progress_bar};
use crate::media::Pipelines;
use crate::media::catalogue::{self, CatalogueEntry, SearchPath};
use crate::protocol::model::Span;

/// List, fetch and add clips; print a pipeline; measure an encoder
#[derive(Debug, Args)]
pub struct Arguments {
    #[command(subcommand)]
    action: Action,
}

#[derive(Debug, Subcommand)]
enum Action {
    /// List the clips that --video can name, and where they are
    List,
    Fetch(Fetch),
    Add(Add),
    /// List the GStreamer descriptions, or print one to edit and give to --pipeline
    Pipeline {
        /// The description to print, such as vp8-encoder
        role: Option<String>,
    },
    Measure(measure::Arguments),
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let shelves = SearchPath::of_user();
        match self.action {
            Action::List => console::result(list(&shelves)),
            Action::Fetch(fetch) => fetch.run(&shelves),
            Action::Add(add) => add.run(&shelves),
            Action::Pipeline { role: Some(role) } => {
                console::result(Pipelines::built_in_text(&role)?)
            }
            Action::Pipeline { role: None } => {
                console::result(Pipelines::roles().collect::<Vec<_>>().join("\n"))
            }
            Action::Measure(measure) => measure.run(),
        }
    }
}

/// A line for each clip: its name, and its place or how to get it.
fn list(shelves: &SearchPath) -> String {
    let mut rows = vec![
        (
            "generated".to_owned(),
            "built in: 352x288, about as hard to encode as Foreman".to_owned(),
        ),
        ("synthetic".to_owned(), "built in: RFC 8593's frame sizes, with no pictures".to_owned()),
    ];
    let here = shelves.clips().into_iter().map(|(name, place)| (name, place.display().to_string()));
    let to_fetch =
        catalogue::entries().into_iter().map(|CatalogueEntry { name, bytes, about, .. }| {
            (name, format!("not fetched ({}): {about}", DecimalBytes(bytes)))
        });
    for (name, place) in here.chain(to_fetch) {
        if rows.iter().all(|(listed, _)| *listed != name) {
            rows.push((name, place));
        }
    }
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or_default();
    rows.iter().fold(String::new(), |mut lines, (name, place)| {
        let _ = writeln!(lines, "{name:width$}  {place}");
        lines
    })
}

/// Download clips into the cache, and check their checksums
#[derive(Debug, Args)]
struct Fetch {
    /// foreman (46 MB) or fourpeople (831 MB)
    #[arg(value_name = "NAME", default_value = "foreman")]
    names: Vec<String>,
    /// The address of another folder that holds the same files
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// Give up when the server is silent for this long
    #[arg(long, value_name = "TIME", default_value = "30", value_parser = positive_span)]
    timeout: Span,
}

impl Fetch {
    fn run(self, shelves: &SearchPath) -> Result<(), Failure> {
        let is_address = |url: &String| url.starts_with("http://") || url.starts_with("https://");
        if !self.mirror.as_ref().is_none_or(is_address) {
            return Err(Failure::usage("--mirror must start with https:// or http://"));
        }
        let entries: Vec<_> =
            self.names.iter().map(|name| self.entry(name)).collect::<Result<_, _>>()?;
        for entry in entries {
            let place = match shelves.fetched(&entry) {
                Some(place) => place,
                None => {
                    console::note(format!(
                        "fetching {} ({})",
                        entry.file,
                        DecimalBytes(entry.bytes)
                    ));
                    let bar = progress(entry.bytes);
                    let patience = Duration::from_secs_f64(self.timeout.as_secs());
                    shelves.fetch(&entry, patience, |bytes| bar.set_position(bytes))?
                }
            };
            announce(shelves, &entry.name, place)?;
        }
        Ok(())
    }

    fn entry(&self, name: &str) -> Result<CatalogueEntry, Failure> {
        let entry = catalogue::entry(name).ok_or_else(|| {
            let names: Vec<_> = catalogue::entries().into_iter().map(|entry| entry.name).collect();
            Failure::Usage(format!("{name:?} cannot be fetched: choose from {}", names.join(", ")))
        })?;
        Ok(CatalogueEntry { folder: self.mirror.clone().unwrap_or(entry.folder), ..entry })
    }
}

/// Copy a video file into the cache, so that --video can name it
#[derive(Debug, Args)]
struct Add {
    /// Any file that GStreamer decodes
    file: PathBuf,
    /// The clip's name [default: from the file's]
    #[arg(long)]
    name: Option<String>,
    /// Replace a clip of the same name
    #[arg(long)]
    force: bool,
}

impl Add {
    fn run(self, shelves: &SearchPath) -> Result<(), Failure> {
        let bar = progress(self.file.metadata().map_or(0, |facts| facts.len()));
        let watch = move |bytes| bar.set_position(bytes);
        let (name, place) = shelves.add(&self.file, self.name.as_deref(), self.force, watch)?;
        announce(shelves, &name, place)
    }
}

/// Prints where a clip now is, and warns if `--video` will find another first.
fn announce(shelves: &SearchPath, name: &str, place: PathBuf) -> Result<(), Failure> {
    if let Some(first) = shelves.find(name).filter(|first| *first != place) {
        tracing::warn!("--video {name} finds {} first", first.display());
    }
    console::result(format!("{name}  {}", place.display()))
}

fn progress(bytes: u64) -> ProgressBar {
    progress_bar::bar(bytes, "{decimal_bytes} of {decimal_total_bytes}")
}
