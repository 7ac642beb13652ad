//! Reports: terminal tables, JSON, CSV, and an HTML page with plots.
//!
//! `run` reports on one run, `comparison` on several, and `benchmark` on the random-path benchmark.
//! `page` renders their tables and plots as HTML, and `print` and `latex` for a paper. See
//! `docs/reports.md` and `docs/comparisons.md`.

mod axis_range;
pub mod benchmark;
mod comparison;
mod csv_writer;
mod figure;
mod files;
mod latex;
mod number;
mod page;
#[cfg(feature = "cli")]
mod print;
mod run;
mod style;
mod table;

pub use comparison::{ComparedRun, Comparison};
pub use files::ReportError;
pub use latex::FIRST_LINE as LATEX_FIRST_LINE;
pub use page::Page;
#[cfg(feature = "cli")]
pub use print::write_figures;
pub use run::{PAGE, SUMMARY, check_failure, json, page, text, write, write_summary};
