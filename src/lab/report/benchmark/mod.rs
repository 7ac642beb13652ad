//! The results of the random-path benchmark, as tables, JSON and CSV. See `docs/benchmark.md`.

mod ranking;
mod row;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{self, Write};
use std::path::Path;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub use row::{BenchmarkMetrics, BenchmarkRow, PathClass};

use self::ranking::{Contender, rankings};
use super::files::{ReportError, to_json, write_atomically};
use super::{csv_writer, table};
use crate::lab::analysis::RunInput;
use crate::protocol::model::Provenance;

/// The columns of `benchmark.csv`, in order. They are the JSON keys of a row.
const COLUMNS: &str = "path controller capacity capacity_kbps delay_ms queue_ms discipline ecn \
    path_loss jitter_ms flows competitor use queue_p95_ms frame_p95_ms on_time frames_per_s loss \
    ssim jain ratio_to_tcp breaker_actions score replay calls_ended timely_db view_delay_ms judder_ms \
    frozen_s concealed_share";

/// The settings that all rows of a benchmark share. Results can be merged only if these are equal.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct BenchmarkConditions {
    pub video: String,
    pub duration_s: f64,
}

/// The flags and inputs that produced one contender's rows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct ContenderInputs {
    /// The flags that every contender of its benchmark had.
    pub flags: BTreeSet<String>,
    pub ingredients: BTreeSet<RunInput>,
    pub provenance: Vec<Provenance>,
}

/// The raw results in `benchmark.json`, from which the rankings are computed.
#[derive(Debug, Deserialize)]
pub struct BenchmarkResults {
    #[serde(flatten)]
    pub conditions: BenchmarkConditions,
    pub rows: Vec<BenchmarkRow>,
    /// By contender. It is empty if the file does not list them.
    #[serde(default)]
    pub made_by: BTreeMap<String, ContenderInputs>,
    /// Ways in which the contenders differ, or may differ, beyond their names.
    #[serde(default)]
    pub warnings: Vec<String>,
}

/// The results of several contenders on the same paths.
#[derive(Debug)]
pub struct Benchmark {
    conditions: BenchmarkConditions,
    contenders: Vec<Contender>,
    made_by: BTreeMap<String, ContenderInputs>,
    warnings: Vec<String>,
}

impl Benchmark {
    pub const JSON: &str = "benchmark.json";
    pub const CSV: &str = "benchmark.csv";
    const FORMAT: u32 = 1;

    /// Keeps only the paths that every contender has a row for, in the first contender's order.
    pub fn new(BenchmarkResults { conditions, rows, made_by, warnings }: BenchmarkResults) -> Self {
        let mut contenders: Vec<Contender> = Vec::new();
        for row in rows {
            match contenders.iter_mut().find(|contender| contender.name == row.controller) {
                Some(contender) => contender.rows.push(row),
                None => {
                    contenders.push(Contender { name: row.controller.clone(), rows: vec![row] })
                }
            }
        }
        let on = |path: &PathClass, contender: &Contender| {
            contender.rows.iter().find(|row| row.class.path == path.path).cloned()
        };
        let firsts = contenders.first().into_iter().flat_map(|contender| &contender.rows);
        let whole: Vec<Vec<BenchmarkRow>> = firsts
            .filter_map(|row| contenders.iter().map(|each| on(&row.class, each)).collect())
            .collect();
        for (index, contender) in contenders.iter_mut().enumerate() {
            contender.rows = whole.iter().map(|rows| rows[index].clone()).collect();
        }
        Self { conditions, contenders, made_by, warnings }
    }

    pub fn paths(&self) -> usize {
        self.contenders.first().map_or(0, |contender| contender.rows.len())
    }

    pub fn text(&self) -> String {
        let warnings = self.warnings.iter().map(|warning| format!("Warning: {warning}"));
        table::render_text(&tables::all(&self.contenders), warnings)
    }

    pub fn json(&self) -> String {
        let all = &self.contenders;
        let win_rates = all.iter().flat_map(|one| all.iter().map(|other| one.win_rate(other)));
        to_json(&json!({
            "format": Self::FORMAT,
            "version": env!("CARGO_PKG_VERSION"),
            "video": self.conditions.video,
            "duration_s": self.conditions.duration_s,
            "standings": Vec::from_iter(rankings(all).into_iter().flatten()),
            "duels": Vec::from_iter(win_rates.filter(|win_rate| win_rate.controller != win_rate.against)),
            "worst": Vec::from_iter(all.iter().flat_map(Contender::worst)),
            "made_by": self.made_by,
            "warnings": self.warnings,
            "rows": Vec::from_iter(self.rows()),
        }))
    }

    pub fn write(&self, folder: &Path) -> Result<(), ReportError> {
        write_atomically(folder, Self::CSV, |file| self.write_csv(file))?;
        write_atomically(folder, Self::JSON, |file| file.write_all(self.json().as_bytes()))
    }

    /// All rows, ordered by path.
    fn rows(&self) -> impl Iterator<Item = &BenchmarkRow> {
        (0..self.paths()).flat_map(|path| self.contenders.iter().map(move |each| &each.rows[path]))
    }

    fn write_csv(&self, output: impl Write) -> io::Result<()> {
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            Value::String(text) => csv_writer::escape_formula(text).into_owned(),
            other => other.to_string(),
        };
        let line = |row: Value| Vec::from_iter(COLUMNS.split(' ').map(|key| cell(&row[key])));
        csv_writer::write(output, COLUMNS.split(' '), self.rows().map(|row| line(json!(row))))
    }
}
