//! Recorded traces of capacity and delay, in the formats in which they are published.
//!
//! `docs/traces.md` describes each format. Every trace repeats after its end.

mod cellular;
mod mahimahi;
mod opennetlab;
mod opportunities;
mod periodic;
mod samples;
mod table;
#[cfg(test)]
mod tests;
mod text_file;
mod timestamp;

use std::path::Path;

pub use opportunities::Trace;
pub use periodic::Periodic;

use self::samples::TraceSample;
use self::text_file::{data_lines, quoted, read_text};
use super::check::PathError;
use super::settings::{LinkSettings, Probability};
use crate::protocol::model::Span;

/// The time that each line of a delay trace covers, as in LeoReplayer.
const DELAY_STEP: Span = Span::millis(10);

/// The contents of a link's `trace` file.
#[derive(Debug)]
pub struct LinkTrace {
    pub capacity: Trace,
    /// Half of the round trip, if the file has that.
    pub delay: Option<Periodic<Span>>,
    pub loss: Option<Periodic<Probability>>,
}

impl LinkTrace {
    /// Reads a file in any of the formats. `link` says what the file itself does not.
    pub fn load(file: &Path, link: &LinkSettings) -> Result<Self, PathError> {
        let trace = read_text(file).and_then(|text| Self::parse(&text, link));
        trace.map_err(|message| PathError::new("trace", format!("{}: {message}", file.display())))
    }

    fn parse(text: &str, link: &LinkSettings) -> Result<Self, String> {
        let first_line = data_lines(text).next().map_or("", |(_, line)| line);
        let samples = if first_line.starts_with('{') {
            opennetlab::parse(text, link)?
        } else if table::has_columns(first_line) {
            table::parse(text, link)?
        } else {
            return Ok(Self { capacity: mahimahi::parse(text)?, delay: None, loss: None });
        };
        let rates = samples.try_map(|sample: TraceSample| Some(sample.rate));
        Ok(Self {
            capacity: Trace::from_rates(&rates.ok_or("it has no rate")?)?,
            delay: samples.try_map(|sample| Some(sample.round_trip? / 2.0)),
            loss: samples.try_map(|sample| sample.loss),
        })
    }
}

/// Reads a `delay_trace` file: a one-way delay in milliseconds on each line.
pub fn load_delays(file: &Path) -> Result<Periodic<Span>, PathError> {
    let delays = read_text(file).and_then(|text| parse_delays(&text));
    delays.map_err(|why| PathError::new("delay_trace", format!("{}: {why}", file.display())))
}

fn parse_delays(text: &str) -> Result<Periodic<Span>, String> {
    let mut delays = Periodic::default();
    for (number, entry) in data_lines(text) {
        let delay = entry.parse().ok().and_then(samples::delay_from_millis).ok_or_else(|| {
            format!(
                "line {number}: {} is not a delay of 0 to 10,000 ms. Write one number on each \
                 line, for each {DELAY_STEP}",
                quoted(entry)
            )
        })?;
        delays.push(DELAY_STEP, delay)?;
    }
    if delays.period() == Span::ZERO {
        return Err("it has no delay: write one in ms on each line".into());
    }
    Ok(delays)
}
