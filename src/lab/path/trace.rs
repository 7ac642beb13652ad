//! Capacity traces in Mahimahi's format, and their parser.
//!
//! Each line is a delivery opportunity: a time, in milliseconds, at which the link can send 1,500
//! bytes. The trace repeats after its last line.

use std::fs::File;
use std::io::Read;

use flate2::read::MultiGzDecoder;

use super::cellular;
use super::check::PathError;
use super::packet::MTU;
use super::settings::CellularSettings;
use crate::protocol::model::{Rate, Span, text};

/// Room for an hour at 100 Mbit/s.
const MAX_FILE_BYTES: u64 = 256 << 20;
/// One day. A larger time is probably a date, or is not in milliseconds.
const MAX_MILLIS: u32 = 24 * 3600 * 1000;
/// Recorded traces start within a second. One that starts later than this was cut from a longer
/// one.
const MAX_FIRST_MILLIS: u32 = 5000;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// A repeating sequence of delivery opportunities, numbered from 0 across all periods.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trace {
    /// The opportunities of one period. They are sorted, and the last is above zero.
    times_ms: Vec<u32>,
}

impl Trace {
    pub fn load(file: &std::path::Path) -> Result<Self, PathError> {
        let trace = read_text(file).and_then(|text| Self::parse(&text));
        trace.map_err(|message| PathError::new("trace", format!("{}: {message}", file.display())))
    }

    pub fn cellular(settings: CellularSettings) -> Self {
        Self { times_ms: cellular::generate(settings) }
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let mut times_ms = Vec::new();
        let lines = text.lines().flat_map(|line| line.split('\r'));
        for (line, number) in lines.zip(1_u64..) {
            let entry = strip_line(line);
            if entry.is_empty() {
                continue;
            }
            let millis =
                parse_millis(entry).map_err(|message| format!("line {number}: {message}"))?;
            if let Some(before) = times_ms.last().filter(|&&before| before > millis) {
                return Err(format!(
                    "line {number}: {millis} comes after {before}, but times must not fall. \
                     Was the file cut short, or joined to another?"
                ));
            }
            if times_ms.is_empty() && millis > MAX_FIRST_MILLIS {
                return Err(format!(
                    "line {number}: the first time is {millis} ms, so the link would begin with an \
                     outage of {}. If the trace was cut from a longer one, subtract {millis} from \
                     every time. To keep the outage, add a first line of 0",
                    to_span(millis)
                ));
            }
            times_ms.push(millis);
        }
        match times_ms.last() {
            None | Some(0) => {
                Err("it has no time above 0: write one time in ms on each line".into())
            }
            Some(_) => Ok(Self { times_ms }),
        }
    }

    pub fn mean_rate(&self) -> Rate {
        MTU / self.period() * self.times_ms.len() as f64
    }

    /// The time of the opportunity with this index.
    pub fn time_of(&self, opportunity: u64) -> Span {
        let periods = opportunity / self.times_ms.len() as u64;
        let index = opportunity % self.times_ms.len() as u64;
        Span::nanos(self.period().as_nanos().saturating_mul(periods as i64))
            + to_span(self.times_ms[index as usize])
    }

    /// The number of opportunities before `elapsed`, which is also the index of the next one.
    pub fn opportunities_before(&self, elapsed: Span) -> u64 {
        // A period's last opportunity coincides with the start of the next period, and belongs to
        // the earlier one.
        let period = self.period().as_nanos();
        let periods = (elapsed.as_nanos() - 1).max(0) / period;
        let rest = elapsed - Span::nanos(periods * period);
        let within = self.times_ms.partition_point(|&millis| to_span(millis) < rest);
        periods as u64 * self.times_ms.len() as u64 + within as u64
    }

    fn period(&self) -> Span {
        to_span(self.times_ms[self.times_ms.len() - 1])
    }
}

fn to_span(millis: u32) -> Span {
    Span::millis(millis.into())
}

/// Removes a line's comment, and the characters that editors and spreadsheets put around a value. A
/// comment's `#` is followed by a space, unlike a spreadsheet's `#N/A`.
fn strip_line(line: &str) -> &str {
    let entry = match line.split_once('#') {
        Some((entry, rest)) if rest.chars().next().is_none_or(char::is_whitespace) => entry,
        _ => line,
    };
    let wrapping = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{1a}' | '"');
    entry.trim_start_matches(wrapping).trim_end_matches(|c| wrapping(c) || c == ',' || c == ';')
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
        None => {
            let shown: String = entry.chars().take(40).collect();
            Err(format!(
                "{shown:?} is not a whole number of milliseconds. \
                 Write one time on each line, and \"# \" before a title"
            ))
        }
    }
}

/// Reads a text file that may be gzipped, in UTF-8 or UTF-16.
fn read_text(file: &std::path::Path) -> Result<String, String> {
    let mut bytes = read_bounded(File::open(file).map_err(|error| error.to_string())?)?;
    if bytes.starts_with(&GZIP_MAGIC) {
        bytes = read_bounded(MultiGzDecoder::new(&bytes[..]))?;
    }
    Ok(text::decode(&bytes))
}

fn read_bounded(input: impl Read) -> Result<Vec<u8>, String> {
    let bytes = text::read_whole(input, MAX_FILE_BYTES).map_err(|error| error.to_string())?;
    bytes.ok_or_else(|| format!("it is over {} MiB: use a part of it", MAX_FILE_BYTES >> 20))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use proptest::prelude::*;

    use super::*;

    fn load(bytes: &[u8]) -> Result<Trace, PathError> {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(bytes).unwrap();
        Trace::load(file.path())
    }

    #[test]
    fn a_trace_reads_the_same_however_it_was_saved() {
        let clean = "0\n5\n5\n12\n";
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(clean.as_bytes()).unwrap();
        let utf16 = "\u{feff}0\r\n5\r\n5\r\n12".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let texts = [
            "\u{feff}0\r\n5\r\n5\r\n12",
            "0,\r5;\r5\r1.200e+01\r",
            "# ms\n\n 0\n5.0\t\n\"5\"\n12 # end",
        ];
        for bytes in texts.map(Vec::from).into_iter().chain([gzip.finish().unwrap(), utf16]) {
            assert_eq!(load(&bytes), Ok(Trace { times_ms: vec![0, 5, 5, 12] }), "{bytes:?}");
        }
    }

    #[test]
    fn a_doubtful_trace_is_refused_with_its_line() {
        for (text, message) in [
            ("5\r\n120\r\n12", "line 3: 12 comes after 120"),
            ("1\n2.000\n", "line 2: \"2.000\" is not a whole number"),
            ("1\n#N/A\n3", "line 2: \"#N/A\" is not"),
            ("1 2500\n", "line 1: \"1 2500\" is not"),
            ("\n-4\n", "line 2: \"-4\" is not"),
            ("1700000000000\n", "line 1: 1700000000000 ms is over a day"),
            ("# cut\n60003\n60010\n", "line 2: the first time is 60003 ms"),
            ("0\n0\n", "no time above 0"),
            ("", "no time above 0"),
        ] {
            let error = load(text.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(message), "{error}");
        }
    }

    #[test]
    fn a_trace_may_begin_with_a_short_outage_or_state_a_long_one() {
        assert_eq!(Trace::parse("942\n950").unwrap().time_of(0), Span::millis(942));
        assert_eq!(Trace::parse("0\n60003\n60010").unwrap().time_of(1), Span::millis(60_003));
    }

    #[test]
    fn one_chance_a_millisecond_is_12_mbit() {
        assert_eq!(Trace::parse("1").unwrap().mean_rate(), Rate::kbps(12_000.0));
    }

    proptest! {
        #[test]
        fn the_next_chance_is_the_first_not_yet_past(
            mut times_ms in prop::collection::vec(0..8_u32, 0..6),
            half_millis in 0..100_i64,
        ) {
            times_ms.push(4);
            times_ms.sort_unstable();
            let (trace, elapsed) = (Trace { times_ms }, Span::micros(500 * half_millis));
            let by_search = (0..).find(|&opportunity| trace.time_of(opportunity) >= elapsed);
            prop_assert_eq!(Some(trace.opportunities_before(elapsed)), by_search);
        }
    }
}
