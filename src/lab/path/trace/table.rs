//! The parser of traces that are tables, with a time and a rate on each line.
//!
//! The time is the first column. Without a line of headings, the rate is the second, and a round
//! trip and a loss may follow. Each sample holds until the next.

use super::periodic::Periodic;
use super::samples::{TraceSample, delay_from_millis, rate_from};
use super::text_file::{data_lines, quoted};
use super::timestamp;
use crate::lab::path::settings::{LinkSettings, RateUnit, TraceTimeUnit};
use crate::protocol::model::Span;

/// In order of precedence, as a field may hold a decimal comma or a space.
const SEPARATORS: [char; 4] = [';', '\t', ',', ' '];

/// A longer gap, if it is also this many times the usual one, lies between two recordings.
const MAX_GAP: Span = Span::secs(60);
const MAX_GAP_RATIO: f64 = 100.0;

/// G-NetTrack's columns of rates, which are in kbit/s.
const G_NETTRACK_COLUMNS: [&str; 2] = ["DL_bitrate", "UL_bitrate"];

pub fn has_columns(line: &str) -> bool {
    line.contains(SEPARATORS)
}

/// Where a table has its values, and in which units.
struct TableLayout {
    separator: char,
    has_headings: bool,
    rate_column: usize,
    /// The number of columns that each line must have.
    columns: usize,
    /// `None` if the times are dates.
    time_unit: Option<TraceTimeUnit>,
    rate_unit: RateUnit,
}

pub fn parse(text: &str, link: &LinkSettings) -> Result<Periodic<TraceSample>, String> {
    let layout = TableLayout::detect(text, link)?;
    let mut rows = Vec::new();
    for (number, line) in data_lines(text).skip(layout.has_headings.into()) {
        let (time, sample) = layout.read(line).map_err(|why| format!("line {number}: {why}"))?;
        rows.push((number, time, sample));
    }
    let gaps = rows.windows(2).map(|pair| pair[1].1 - pair[0].1);
    let mut gaps: Vec<Span> = gaps.filter(|&gap| gap > Span::ZERO).collect();
    gaps.sort_unstable();
    let usual_gap = *gaps.get(gaps.len() / 2).ok_or("it needs lines with two different times")?;

    let mut samples = Periodic::default();
    for (index, &(_, time, sample)) in rows.iter().enumerate() {
        let (number, gap) = rows.get(index + 1).map_or((0, usual_gap), |it| (it.0, it.1 - time));
        if gap < Span::ZERO {
            return Err(format!(
                "line {number}: its time is before the last line's: sort the file"
            ));
        }
        if gap > MAX_GAP.max(usual_gap * MAX_GAP_RATIO) {
            return Err(format!(
                "line {number}: it comes {gap} after the last: cut the file there"
            ));
        }
        samples.push(gap, sample)?;
    }
    Ok(samples)
}

impl TableLayout {
    fn detect(text: &str, link: &LinkSettings) -> Result<Self, String> {
        let mut lines = data_lines(text).map(|(_, line)| line);
        let first = lines.next().unwrap_or_default();
        let separator = SEPARATORS.into_iter().find(|&it| first.contains(it)).unwrap_or(' ');
        let headings = fields(first, separator);
        let has_headings = !first.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
        let rate_column = if has_headings { rate_column(&headings, link)? } else { 1 };
        let heading = |column: usize| headings.get(column).copied().filter(|_| has_headings);

        let first_row = if has_headings { lines.next().unwrap_or_default() } else { first };
        let has_dates = fields(first_row, separator).first().and_then(|it| timestamp::parse(it));
        let time_unit = heading(0).and_then(stated_time_unit).or(link.trace_time_unit);
        let rate_unit = heading(rate_column).and_then(stated_rate_unit).or(link.trace_rate_unit);
        let mut missing = Vec::new();
        if time_unit.is_none() && has_dates.is_none() {
            missing.push(format!("trace_time_unit to {}", TraceTimeUnit::NAMES.join(" or ")));
        }
        if rate_unit.is_none() {
            missing.push(format!("trace_rate_unit to one of {}", RateUnit::NAMES.join(", ")));
        }
        let Some(rate_unit) = rate_unit.filter(|_| missing.is_empty()) else {
            return Err(format!(
                "it is a table that does not state its units: set {}",
                missing.join(", and ")
            ));
        };
        let time_unit = time_unit.filter(|_| has_dates.is_none());
        let columns = if has_headings { rate_column + 1 } else { headings.len().max(2) };
        Ok(Self { separator, has_headings, rate_column, columns, time_unit, rate_unit })
    }

    fn read(&self, line: &str) -> Result<(Span, TraceSample), String> {
        let fields = fields(line, self.separator);
        if fields.len() < self.columns || (fields.len() > self.columns && !self.has_headings) {
            return Err(format!("it has {} of the {} columns", fields.len(), self.columns));
        }
        let is_not =
            |column: usize, what: &str| format!("{} is not {what}", quoted(fields[column]));
        let number = |text: &str| text.parse::<f64>().ok().filter(|number| number.is_finite());
        let time = match self.time_unit {
            Some(unit) => number(fields[0]).map(|time| unit.span() * time),
            None => timestamp::parse(fields[0]),
        };
        let time = time.ok_or_else(|| is_not(0, "a time: write a number with a decimal point"))?;
        let rate = number(fields[self.rate_column]);
        let rate =
            rate.and_then(|rate| rate_from(rate, self.rate_unit.rate())).ok_or_else(|| {
                is_not(self.rate_column, "a rate: write a number from 0, with a decimal point")
            })?;
        let mut sample = TraceSample { rate, round_trip: None, loss: None };
        if !self.has_headings && fields.len() > 2 {
            let millis = fields[2].strip_suffix("ms").and_then(number).and_then(delay_from_millis);
            let remedy = "a round trip such as 30ms: name the columns in a first line";
            sample.round_trip = Some(millis.ok_or_else(|| is_not(2, remedy))?);
            sample.loss = fields.get(3).map(|loss| loss.parse()).transpose()?;
        }
        Ok((time, sample))
    }
}

/// Splits a line at each separator outside quotes. Several spaces count as one.
fn fields(line: &str, separator: char) -> Vec<&str> {
    // A line's outer quotes have been removed, so its first quote may close a field.
    let first_quote = line.split_once('"').map(|(before, _)| before);
    let mut is_quoted = first_quote.is_some_and(|before| !before.ends_with([separator, ' ']));
    let fields = line.split(|character| {
        is_quoted ^= character == '"';
        character == separator && !is_quoted
    });
    let fields = fields.filter(|field| separator != ' ' || !field.is_empty());
    fields.map(|field| field.trim().trim_matches('"')).collect()
}

fn rate_column(headings: &[&str], link: &LinkSettings) -> Result<usize, String> {
    let named = link.trace_column.as_deref();
    match headings.iter().position(|&heading| Some(heading) == named) {
        Some(column) => Ok(column),
        None if headings.len() == 2 => Ok(1),
        None => Err(format!(
            "it has several columns: set trace_column to one of {:.400}. If its first line is a \
             title, put \"# \" before it",
            headings[1..].join(", ").escape_debug().to_string()
        )),
    }
}

/// The words of a heading such as `time_ms` or `Rate (Mbit/s)`.
fn words(heading: &str) -> impl Iterator<Item = &str> {
    heading.split(|c: char| !c.is_alphanumeric() && c != '/')
}

fn stated_time_unit(heading: &str) -> Option<TraceTimeUnit> {
    words(heading).find_map(|word| match word.to_lowercase().as_str() {
        "s" | "sec" | "seconds" => Some(TraceTimeUnit::Seconds),
        "ms" | "milliseconds" => Some(TraceTimeUnit::Milliseconds),
        _ => None,
    })
}

fn stated_rate_unit(heading: &str) -> Option<RateUnit> {
    if G_NETTRACK_COLUMNS.contains(&heading) {
        return Some(RateUnit::Kilobits);
    }
    words(heading).find_map(|word| match word {
        "bps" | "bit/s" => Some(RateUnit::Bits),
        "kbps" | "Kbps" | "kbit/s" => Some(RateUnit::Kilobits),
        "mbps" | "Mbps" | "Mbit/s" => Some(RateUnit::Megabits),
        _ => None,
    })
}
