//! The parser of capacity traces in Mahimahi's format.
//!
//! Each line is a delivery opportunity: a time, in milliseconds, at which the link can send 1,500
//! bytes.

use super::opportunities::Trace;
use super::text_file::{data_lines, quoted};
use crate::protocol::model::Span;

/// One day. A larger time is probably a date, or is not in milliseconds.
const MAX_MILLIS: u32 = 24 * 3600 * 1000;
/// Recorded traces start within a second. One that starts later than this was cut from a longer
/// one.
const MAX_FIRST_MILLIS: u32 = 5000;

pub fn parse(text: &str) -> Result<Trace, String> {
    let mut times_ms = Vec::new();
    for (number, entry) in data_lines(text) {
        let millis = parse_millis(entry).map_err(|message| format!("line {number}: {message}"))?;
        if let Some(before) = times_ms.last().filter(|&&before| before > millis) {
            return Err(format!(
                "line {number}: {millis} comes after {before}, but times must not fall. \
                     Was the file cut short, or joined to another? A file of delays is a delay_trace"
            ));
        }
        if times_ms.is_empty() && millis > MAX_FIRST_MILLIS {
            return Err(format!(
                "line {number}: the first time is {millis} ms, so the link would begin with an \
                     outage of {}. If the trace was cut from a longer one, subtract {millis} from \
                     every time. To keep the outage, add a first line of 0",
                Span::millis(millis.into())
            ));
        }
        times_ms.push(millis);
    }
    match times_ms.last() {
        None | Some(0) => Err("it has no time above 0: write one time in ms on each line".into()),
        Some(_) => Ok(Trace { times_ms }),
    }
}

fn parse_millis(entry: &str) -> Result<u32, String> {
    // `1.000` could be a time in seconds, or have a thousands separator.
    let is_ambiguous =
        entry.split_once('.').is_some_and(|(_, rest)| rest != "0" && !rest.contains(['e', 'E']));
    match entry
        .parse::<f64>()
        .ok()
        .filter(|millis| !is_ambiguous && *millis >= 0.0 && millis.fract() == 0.0)
    {
        Some(millis) if millis <= MAX_MILLIS.into() => Ok(millis as u32),
        Some(millis) => Err(format!("{millis} ms is over a day: count from the trace's start")),
        None => Err(format!(
            "{} is not a whole number of milliseconds. \
             Write one time on each line, and \"# \" before a title",
            quoted(entry)
        )),
    }
}
