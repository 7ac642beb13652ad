//! `tidewire media`: manages video clips, prints GStreamer pipelines, and measures encoders.

mod measure;

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Subcommand};
use indicatif::{DecimalBytes, ProgressBar};

use self::measure::MeasureArgs;
use super::failure::Failure;
use super::sender_flags::positive_span;
use super::{console, progress_bar};
use crate::media::Pipelines;
use crate::media::catalogue::{self, CatalogueEntry, SearchPath};
use crate::protocol::model::Span;

/// Manage video clips, print a GStreamer pipeline, or measure an encoder
#[derive(Debug, Args)]
pub struct MediaArgs {
    #[command(subcommand)]
    action: MediaCommand,
}

/// The subcommands of `tidewire media`.
#[derive(Debug, Subcommand)]
enum MediaCommand {
    /// List the clips that --video accepts, and their locations
    List,
    Fetch(FetchArgs),
    Add(AddArgs),
    /// List the GStreamer pipelines, or print one to edit and pass to --pipeline
    Pipeline {
        /// The role of the pipeline to print, such as vp8-encoder
        role: Option<String>,
    },
    Measure(MeasureArgs),
}

impl MediaArgs {
    pub fn run(self) -> Result<(), Failure> {
        let search_path = SearchPath::from_env();
        match self.action {
            MediaCommand::List => console::print_result(list(&search_path)),
            MediaCommand::Fetch(fetch) => fetch.run(&search_path),
            MediaCommand::Add(add) => add.run(&search_path),
            MediaCommand::Pipeline { role: Some(role) } => {
                console::print_result(Pipelines::built_in_text(&role)?)
            }
            MediaCommand::Pipeline { role: None } => {
                console::print_result(Pipelines::roles().collect::<Vec<_>>().join("\n"))
            }
            MediaCommand::Measure(measure) => measure.run(),
        }
    }
}

/// A line for each clip, with its name and either its path or its download size.
fn list(search_path: &SearchPath) -> String {
    let mut rows = vec![
        (
            "generated".to_owned(),
            "built in: 352x288, about as hard to encode as Foreman".to_owned(),
        ),
        ("synthetic".to_owned(), "built in: RFC 8593's frame sizes, with no pictures".to_owned()),
    ];
    let here =
        search_path.clips().into_iter().map(|(name, path)| (name, path.display().to_string()));
    let to_fetch =
        catalogue::entries().into_iter().map(|CatalogueEntry { name, bytes, about, .. }| {
            (name, format!("not fetched ({}): {about}", DecimalBytes(bytes)))
        });
    for (name, path) in here.chain(to_fetch) {
        if rows.iter().all(|(listed, _)| *listed != name) {
            rows.push((name, path));
        }
    }
    let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or_default();
    rows.iter().map(|(name, path)| format!("{name:width$}  {path}\n")).collect()
}

/// Download standard test clips into the cache, and verify their checksums
#[derive(Debug, Args)]
struct FetchArgs {
    /// The clips to download: foreman (46 MB) or fourpeople (831 MB)
    #[arg(value_name = "NAME", default_value = "foreman")]
    names: Vec<String>,
    /// Download from this folder, which must hold the same files
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// Give up if the server sends nothing for this long
    #[arg(long, value_name = "TIME", default_value = "30", value_parser = positive_span)]
    timeout: Span,
}

impl FetchArgs {
    fn run(self, search_path: &SearchPath) -> Result<(), Failure> {
        let is_address = |url: &String| url.starts_with("http://") || url.starts_with("https://");
        if !self.mirror.as_ref().is_none_or(is_address) {
            return Err(Failure::usage("--mirror must start with https:// or http://"));
        }
        let entries: Vec<_> =
            self.names.iter().map(|name| self.entry(name)).collect::<Result<_, _>>()?;
        for entry in entries {
            let path = match search_path.fetched(&entry) {
                Some(path) => path,
                None => {
                    console::note(format!(
                        "fetching {} ({})",
                        entry.file,
                        DecimalBytes(entry.bytes)
                    ));
                    let bar = progress(entry.bytes);
                    let timeout = Duration::from_secs_f64(self.timeout.as_secs());
                    search_path.fetch(&entry, timeout, |bytes| bar.set_position(bytes))?
                }
            };
            print_location(search_path, &entry.name, path)?;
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

/// Copy a video file into the cache, so that --video accepts its name
#[derive(Debug, Args)]
struct AddArgs {
    /// The video file, in any format that GStreamer can decode
    file: PathBuf,
    /// The name of the clip [default: the file's name without its extension]
    #[arg(long)]
    name: Option<String>,
    /// Replace an existing clip with the same name
    #[arg(long)]
    force: bool,
}

impl AddArgs {
    fn run(self, search_path: &SearchPath) -> Result<(), Failure> {
        let bar = progress(self.file.metadata().map_or(0, |metadata| metadata.len()));
        let on_progress = move |bytes| bar.set_position(bytes);
        let (name, path) =
            search_path.add(&self.file, self.name.as_deref(), self.force, on_progress)?;
        print_location(search_path, &name, path)
    }
}

/// Prints a clip's path, and warns if `--video` will find another clip of that name first.
fn print_location(search_path: &SearchPath, name: &str, path: PathBuf) -> Result<(), Failure> {
    if let Some(first) = search_path.find(name).filter(|first| *first != path) {
        tracing::warn!("--video {name} finds {} first", first.display());
    }
    console::print_result(format!("{name}  {}", path.display()))
}

fn progress(bytes: u64) -> ProgressBar {
    progress_bar::bar(bytes, "{decimal_bytes} of {decimal_total_bytes}")
}
