//! The flags that make a comparison's output for a paper: `--baseline`, `--figures` and `--latex`.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use clap::Args;

use super::advice::with_flags;
use super::console;
use super::failure::Failure;
use crate::lab::report::{self, Comparison, LATEX_FIRST_LINE, Page};
use crate::lab::suite::contender_name;

/// The flags for print that `compare`, `suite` and `benchmark` share.
#[derive(Debug, Args)]
pub struct PrintFlags {
    /// The label or controller that the others are paired with [default: goog, or else the first]
    #[arg(long, value_name = "LABEL")]
    baseline: Option<String>,
    #[command(flatten)]
    figures: FiguresFlag,
    /// Write the main results to this file, as a LaTeX table for the booktabs package
    #[arg(long, value_name = "FILE")]
    latex: Option<PathBuf>,
}

/// The `--figures` flag.
#[derive(Debug, Args)]
pub struct FiguresFlag {
    /// Write every figure to this folder as SVG and PDF, one column wide, with its values as CSV
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
}

impl FiguresFlag {
    pub fn write(&self, page: impl FnOnce(&Path) -> Page) -> Result<(), Failure> {
        let Some(folder) = &self.figures else { return Ok(()) };
        let count = report::write_figures(&page(folder), folder).map_err(Failure::runtime)?;
        console::note(format_args!("figures: {count} in {}", folder.display()));
        Ok(())
    }
}

impl PrintFlags {
    /// Finds what mistakes it can before these `controllers` are run. There may be none.
    pub fn check(&self, controllers: &[String]) -> Result<(), Failure> {
        let names = Vec::from_iter(controllers.iter().map(|it| contender_name(it)));
        if let Some(baseline) = self.baseline.as_ref().filter(|_| !names.is_empty())
            && !names.iter().any(|name| format!("{baseline} ").starts_with(&format!("{name} ")))
        {
            let names = names.join(", ");
            return Err(Failure::Usage(format!("--baseline {baseline:?}: choose from {names}")));
        }
        if let Some(folder) = self.figures.figures.as_ref().filter(|it| it.is_file()) {
            let folder = folder.display();
            return Err(Failure::Usage(format!("--figures {folder}: it is a file: name a folder")));
        }
        if let Some(file) = self.latex.as_ref().filter(|file| holds_other_text(file)) {
            return Err(Failure::Usage(format!(
                "--latex {}: it is no table that tidewire wrote, so it is kept: name another file",
                file.display()
            )));
        }
        Ok(())
    }

    pub fn choose_baseline(&self, comparison: &mut Comparison) -> Result<(), Failure> {
        let Some(name) = &self.baseline else { return Ok(()) };
        comparison.set_baseline(name).map_err(|error| Failure::Usage(with_flags(error)))
    }

    pub fn write(&self, comparison: &Comparison) -> Result<(), Failure> {
        self.figures.write(|folder| comparison.page(folder))?;
        let Some(file) = &self.latex else { return Ok(()) };
        let write = || {
            fs::create_dir_all(file.parent().unwrap_or(file))?;
            comparison.write_latex(&mut File::create(file)?)
        };
        write().map_err(|error: io::Error| {
            Failure::Runtime(format!("--latex {}: {error}", file.display()))
        })?;
        console::note(format_args!("table: {}", file.display()));
        Ok(())
    }
}

/// Whether writing to `file` would destroy something, such as the paper itself.
fn holds_other_text(file: &Path) -> bool {
    let mut start = Vec::new();
    if file.is_file() {
        let length = LATEX_FIRST_LINE.len() as u64;
        // A file that cannot be read cannot be written either, and that error is reported.
        let _ = File::open(file).and_then(|file| file.take(length).read_to_end(&mut start));
    }
    file.is_dir() || !LATEX_FIRST_LINE.as_bytes().starts_with(&start)
}
