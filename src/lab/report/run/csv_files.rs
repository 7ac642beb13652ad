//! Writes `series.csv` and `frames.csv`. They are never downsampled, and an unknown value is an
//! empty cell.

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::Path;

use super::legend::middle_s;
use crate::lab::analysis::{Analysis, INTERVAL, IntervalSeries, TimeSeries};
use crate::lab::report::csv_writer::{self, CsvText};
use crate::lab::report::figure::Point;
use crate::lab::report::number::rounded;
use crate::media::quality::PICTURE_METRICS;
use crate::protocol::model::Ssrc;
use crate::protocol::model::report_files::{FRAMES, SERIES};

/// The value columns of `series.csv`: first those of a stream, then those of a link.
const VALUES: [&str; 13] = [
    "send_kbps",
    "receive_kbps",
    "goodput_kbps",
    "mean_delay_ms",
    "max_delay_ms",
    "loss",
    "capacity_kbps",
    "carried_kbps",
    "media_kbps",
    "mean_queue_ms",
    "max_queue_ms",
    "packets_dropped",
    "packets_marked",
];

/// The most columns of controllers' state variables.
const MAX_STATE_COLUMNS: usize = 128;

/// A stream, a competitor or a link, with its series under their columns' names.
struct SeriesSource<'a> {
    name: &'a str,
    kind: &'a str,
    ssrc: Option<Ssrc>,
    series: Vec<(&'static str, &'a IntervalSeries)>,
    /// The variables that a stream's sender logged.
    state: &'a [TimeSeries],
}

/// A column has the name of the analysis's field.
macro_rules! fields {
    ($detail:ident: $($field:ident),+) => { vec![$((stringify!($field), &$detail.$field)),+] };
}

fn sources(analysis: &Analysis) -> impl Iterator<Item = SeriesSource<'_>> {
    let summary = &analysis.summary;
    let flows = summary.flows.iter().zip(&analysis.flows).map(|(flow, detail)| SeriesSource {
        name: &flow.label,
        kind: flow.kind.name(),
        ssrc: Some(flow.ssrc),
        series: fields!(detail: send_kbps, receive_kbps, goodput_kbps, mean_delay_ms, max_delay_ms, loss),
        state: &detail.sender,
    });
    let competitors = summary.competitors.iter().zip(&analysis.competitors);
    let competitors = competitors.map(|(competitor, detail)| SeriesSource {
        name: &competitor.label,
        kind: competitor.kind.name(),
        ssrc: None,
        series: fields!(detail: goodput_kbps),
        state: &[],
    });
    let links = summary.links.iter().zip(&analysis.links).map(|(link, detail)| SeriesSource {
        name: &link.name,
        kind: "link",
        ssrc: None,
        series: fields!(detail: capacity_kbps, carried_kbps, media_kbps, mean_queue_ms,
            max_queue_ms, packets_dropped, packets_marked),
        state: &[],
    });
    flows.chain(competitors).chain(links)
}

/// Writes a row for each stream, competitor and link, for each interval in which it existed.
/// `time_s` is the start of the interval.
pub fn write_series(analysis: &Analysis, output: impl Write) -> io::Result<()> {
    let names = analysis.flows.iter().flat_map(|flow| &flow.sender).map(|it| it.name.as_str());
    let names = Vec::from_iter(BTreeSet::from_iter(names).into_iter().take(MAX_STATE_COLUMNS));
    let rows = sources(analysis).flat_map(|source| {
        let variable = |name: &&str| source.state.iter().find(|series| series.name == *name);
        let variables = Vec::from_iter(names.iter().map(variable));
        let known = || source.series.iter().filter(|(_, series)| !series.values.is_empty());
        let first = known().map(|(_, series)| series.first).min().unwrap_or(0);
        let end = known().map(|(_, series)| series.first + series.values.len() as u64).max();
        let columns = VALUES.map(|name| known().find(|found| found.0 == name).map(|found| found.1));
        (first..end.unwrap_or(0)).map(move |interval| {
            let value = |series: Option<&IntervalSeries>| {
                let index = interval.checked_sub(series?.first)?;
                Some(rounded((*series?.values.get(index as usize)?)?, 4))
            };
            let time_s = rounded(analysis.summary.from_s + interval as f64 * INTERVAL.as_secs(), 6);
            let state = variables.iter().map(|&series| {
                Some(rounded(series?.mean_over(time_s, time_s + INTERVAL.as_secs())?, 6))
            });
            let values = (columns.map(value), Vec::from_iter(state));
            (time_s, CsvText(source.name), CsvText(source.kind), source.ssrc, values)
        })
    });
    let state_columns = Vec::from_iter(names.iter().map(|name| format!("state.{name}")));
    let header = ["time_s", "name", "kind", "ssrc"].into_iter().chain(VALUES);
    csv_writer::write(output, header.chain(state_columns.iter().map(String::as_str)), rows)
}

/// The rows of one stream or link, read back from `series.csv` or `frames.csv`.
pub struct CsvRows {
    header: csv::StringRecord,
    rows: Vec<csv::StringRecord>,
    /// The time of a row, from the value in its first column.
    time_s: fn(f64) -> f64,
}

impl CsvRows {
    pub fn of_series(folder: &Path, source: &str) -> csv::Result<Self> {
        Self::read(&folder.join(SERIES), source, |start_s| middle_s(start_s, 0))
    }

    pub fn of_frames(folder: &Path, source: &str) -> csv::Result<Self> {
        Self::read(&folder.join(FRAMES), source, |captured_s| captured_s)
    }

    fn read(file: &Path, source: &str, time_s: fn(f64) -> f64) -> csv::Result<Self> {
        let mut reader = csv::Reader::from_path(file)?;
        let (header, name) = (reader.headers()?.clone(), csv_writer::escape_formula(source));
        let (mut rows, mut row) = (Vec::new(), csv::StringRecord::new());
        while reader.read_record(&mut row)? {
            if row.get(1) == Some(&name) {
                rows.push(row.clone());
            }
        }
        Ok(Self { header, rows, time_s })
    }

    pub fn column(&self, name: &str) -> Vec<Point> {
        let index = self.header.iter().position(|column| column == name);
        let point = |row: &csv::StringRecord| {
            Some(((self.time_s)(row.get(0)?.parse().ok()?), row.get(index?)?.parse().ok()))
        };
        self.rows.iter().filter_map(point).collect()
    }
}

/// Writes a row for each captured frame, including skipped frames.
pub fn write_frames(analysis: &Analysis, output: impl Write) -> io::Result<()> {
    let header = "captured_s,name,ssrc,timestamp,fate,bytes,packets,keyframe,width,height,\
                delay_ms,screen_delay_ms";
    let rows = analysis.summary.flows.iter().zip(&analysis.flows).flat_map(|(flow, detail)| {
        detail.frames.iter().map(move |frame| {
            (
                (rounded(frame.captured_s, 6), CsvText(&flow.label), flow.ssrc, frame.timestamp),
                (frame.outcome, frame.bytes, frame.packets, frame.keyframe, frame.size.unzip()),
                (frame.delay_ms, frame.screen_delay_ms, frame.quality.values()),
            )
        })
    });
    csv_writer::write(
        output,
        header.split(',').chain(PICTURE_METRICS.iter().map(|metric| metric.key)),
        rows,
    )
}
