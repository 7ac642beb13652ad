//! Reports: terminal tables, JSON, CSV, and an HTML page with plots.
//!
//! `run` reports on one run, `comparison` on several, and `benchmark` on the random-path benchmark.
//! `page` renders their tables and plots as HTML. See `docs/reports.md`.

pub mod benchmark;
mod comparison;
mod csv_writer;
mod figure;
mod files;
mod number;
mod page;
mod run;
mod table;

pub use comparison::{ComparedRun, Comparison};
pub use files::ReportError;
pub use run::{PAGE, SUMMARY, check_failure, json, text, write};
