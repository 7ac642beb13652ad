//! The names of the files that a report makes from a run's records.

pub const SUMMARY: &str = "summary.json";
pub const SERIES: &str = "series.csv";
pub const FRAMES: &str = "frames.csv";
pub const PAGE: &str = "report.html";

pub const ALL: [&str; 4] = [SUMMARY, SERIES, FRAMES, PAGE];
