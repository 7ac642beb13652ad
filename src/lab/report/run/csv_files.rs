//! Writes `series.csv` and `frames.csv`. They are never downsampled, and an unknown value is an
//! empty cell.

use std::io::{self, Write};
use std::path::Path;

use super::legend::middle_s;
use crate::lab::analysis::{Analysis, INTERVAL, IntervalSeries};
use crate::lab::report::csv_writer::{self, CsvText};
use crate::lab::report::figure::Point;
use crate::lab::report::number::rounded;
use crate::media::quality::PICTURE_METRICS;
use crate::protocol::model::Ssrc;
use crate::protocol::model::report_files::SERIES;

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

/// A stream, a competitor or a link, with its series under their columns' names.
struct SeriesSource<'a> {
    name: &'a str,
    kind: &'a str,
    ssrc: Option<Ssrc>,
    series: Vec<(&'static str, &'a IntervalSeries)>,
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
    });
    let competitors = summary.competitors.iter().zip(&analysis.competitors);
    let competitors = competitors.map(|(competitor, detail)| SeriesSource {
        name: &competitor.label,
        kind: competitor.kind.name(),
        ssrc: None,
        series: fields!(detail: goodput_kbps),
    });
    let links = summary.links.iter().zip(&analysis.links).map(|(link, detail)| SeriesSource {
        name: &link.name,
        kind: "link",
        ssrc: None,
        series: fields!(detail: capacity_kbps, carried_kbps, media_kbps, mean_queue_ms,
            max_queue_ms, packets_dropped, packets_marked),
    });
    flows.chain(competitors).chain(links)
}

/// Writes a row for each stream, competitor and link, for each interval in which it existed.
/// `time_s` is the start of the interval.
pub fn write_series(analysis: &Analysis, output: impl Write) -> io::Result<()> {
    let rows = sources(analysis).flat_map(|source| {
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
            (time_s, CsvText(source.name), CsvText(source.kind), source.ssrc, columns.map(value))
        })
    });
    csv_writer::write(output, ["time_s", "name", "kind", "ssrc"].into_iter().chain(VALUES), rows)
}

/// The rows of one stream or link, read back from `series.csv`.
pub struct SeriesRows {
    header: csv::StringRecord,
    rows: Vec<csv::StringRecord>,
}

impl SeriesRows {
    pub fn read(folder: &Path, source: &str) -> csv::Result<Self> {
        let mut reader = csv::Reader::from_path(folder.join(SERIES))?;
        let (header, name) = (reader.headers()?.clone(), csv_writer::escape_formula(source));
        let (mut rows, mut row) = (Vec::new(), csv::StringRecord::new());
        while reader.read_record(&mut row)? {
            if row.get(1) == Some(&name) {
                rows.push(row.clone());
            }
        }
        Ok(Self { header, rows })
    }

    pub fn column(&self, name: &str) -> Vec<Point> {
        let index = self.header.iter().position(|column| column == name);
        let point = |row: &csv::StringRecord| {
            Some((middle_s(row.get(0)?.parse().ok()?, 0), row.get(index?)?.parse().ok()))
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
