//! Results for people: tables for the terminal, JSON and CSV, and a page with figures.
//!
//! `run` describes one run and `comparison` several, as tables and figures.
//! `page` turns those into HTML. `docs/reports.md` is the manual.

pub mod benchmark;
mod comparison;
mod figure;
mod files;
mod number;
mod page;
mod run;
mod sheet;
mod table;

pub use comparison::{ComparedRun, Comparison};
pub use files::ReportError;
pub use run::{PAGE, SUMMARY, fault, json, text, write};
