//! Reads an RFC 8868 packet log, accepting the variations that scripts and spreadsheets produce.

use std::path::Path;

use super::columns::{self, Columns};
use super::fields::{self, BadField, Fields};
use super::time_unit::{TimeUnit, UnitEvidence, coarse_resolution, implausible_spacing};
use crate::lab::record::error::ReadError;
use crate::lab::record::input::InputFile;
use crate::lab::record::lines::{self, TextLine};
use crate::lab::record::packets::StreamTable;
use crate::protocol::model::{PacketRecord, Time};

const MAX_LINE_BYTES: usize = 4096;

/// A file with more lines than this before its first packet is not a packet log.
const MAX_TITLE_LINES: usize = 100;

const FIELD_NAMES: &str =
    "time, payload type, SSRC, sequence number, RTP timestamp, marker and payload size";

/// Which software wrote a packet log.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LogAuthor {
    /// Its times are in seconds, whatever RTP timestamps the peer sent.
    Tidewire,
    Unknown,
}

pub fn read(
    input: InputFile,
    author: LogAuthor,
    warnings: &mut Vec<String>,
) -> Result<StreamTable, ReadError> {
    let path = input.path.clone();
    let mut parser = PacketLogParser {
        path: &path,
        author,
        unit: TimeUnit::Seconds,
        is_unit_stated: false,
        too_large: None,
        table: StreamTable::default(),
        columns: Columns::STANDARD,
        titles: Vec::new(),
        has_header: false,
        fractions: UnpaddedFractionCheck::default(),
        truncated: None,
        warning: None,
    };
    lines::for_each(input, MAX_LINE_BYTES, warnings, |line| parser.handle_line(line))?;
    parser.finish(warnings)
}

/// The state of reading one packet log, line by line.
struct PacketLogParser<'a> {
    path: &'a Path,
    author: LogAuthor,
    /// The unit that a heading has stated, or else the largest in which all times so far fit.
    unit: TimeUnit,
    is_unit_stated: bool,
    /// The error for the last line whose time needed a smaller unit. It is returned unless the RTP
    /// timestamps confirm that unit.
    too_large: Option<ReadError>,
    table: StreamTable,
    columns: Columns,
    /// The title lines before the first packet. Concatenated files repeat them.
    titles: Vec<Vec<u8>>,
    has_header: bool,
    fractions: UnpaddedFractionCheck,
    /// The number of a truncated line, and its error. Only the last line may be truncated.
    truncated: Option<(u64, String)>,
    warning: Option<String>,
}

impl PacketLogParser<'_> {
    fn handle_line(&mut self, line: TextLine) -> Result<(), ReadError> {
        if let Some(fields) = self.columns.pick_plain(line.text)
            && let Ok(packet) = fields::parse(&fields, self.unit)
        {
            return self.handle_packet(line, &fields, &packet);
        }
        let cells = columns::cells(line.text);
        let is_data = looks_like_data(&cells);
        if self.skip_non_data(line.text, &cells, is_data)? {
            return Ok(());
        }
        let values = columns::non_empty(&cells).count();
        self.check_not_truncated()?;
        let expected = self.columns.expected();
        let problem = match self.columns.pick(&cells) {
            Some(fields) => match self.parse(line.number, &fields) {
                Ok(packet) => return self.handle_packet(line, &fields, &packet),
                Err(bad) => bad.explain(&fields),
            },
            None => {
                format!("it needs {expected} fields and has {values}: a line holds {FIELD_NAMES}")
            }
        };
        if is_data && values < expected && !(line.ended && self.table.is_empty()) {
            self.truncated = Some((line.number, problem));
            return Ok(());
        }
        Err(ReadError::at_line(self.path, line.number, problem))
    }

    /// Reads a line's fields, in a smaller unit if its time is too large for the present one.
    fn parse(&mut self, number: u64, fields: &Fields) -> Result<PacketRecord, BadField> {
        fields::parse(fields, self.unit).or_else(|bad| {
            let mut units = self.unit.and_smaller();
            let found = units.find_map(|unit| Some((unit, fields::parse(fields, unit).ok()?)));
            let may_guess = self.author == LogAuthor::Unknown && !self.is_unit_stated;
            let (unit, packet) = found.filter(|_| may_guess).ok_or(bad)?;
            self.too_large = Some(ReadError::at_line(self.path, number, bad.explain(fields)));
            self.shrink_unit(unit);
            Ok(packet)
        })
    }

    /// Reinterprets the times read so far in `unit`, which must not be larger than the current
    /// unit.
    fn shrink_unit(&mut self, unit: TimeUnit) {
        self.table.divide_times(self.unit.nanos() / unit.nanos());
        self.unit = unit;
    }

    /// Checks the time unit against the RTP timestamps, and infers it from them if no heading
    /// states it. Returns a warning that is worded to follow the file's name.
    fn infer_unit(&mut self) -> Result<Option<String>, ReadError> {
        const REMEDY: &str = "name the unit in a header, as time_s, time_ms, time_us or time_ns";
        let read_as = self.unit;
        let evidence = UnitEvidence::of(self.table.streams(), read_as);
        if self.is_unit_stated {
            let UnitEvidence::Unit(unit) = evidence else { return Ok(None) };
            return Ok((unit != read_as).then(|| {
                format!("is read in {read_as}, as its header says, but its RTP timestamps suggest {unit}")
            }));
        }
        match (evidence, self.too_large.take()) {
            (UnitEvidence::Unit(TimeUnit::Seconds), None) => Ok(None),
            (UnitEvidence::Unit(unit), _) if unit.nanos() <= read_as.nanos() => {
                self.shrink_unit(unit);
                Ok(Some(format!("is read in {unit}, to fit its RTP timestamps: if that is wrong, {REMEDY}")))
            }
            (_, Some(error)) => Err(error),
            (UnitEvidence::NoUnitFits, None) => Ok(Some(format!(
                "is read in seconds, but its RTP timestamps advance too slowly for that: {REMEDY}"
            ))),
            (_, None) => Ok(implausible_spacing(self.table.streams()).map(|spacing| {
                format!("is read in seconds, which puts its packets {spacing} apart: if that is wrong, {REMEDY}")
            })),
        }
    }

    /// Whether the line is a header, a title or a comment. A header sets the columns.
    fn skip_non_data(
        &mut self,
        text: &[u8],
        cells: &[&[u8]],
        is_data: bool,
    ) -> Result<bool, ReadError> {
        let comment = text.strip_prefix(b"#");
        if let Some(columns) = Columns::from_header(comment.unwrap_or(text)) {
            if let Some(unit) = columns.unit {
                self.unit = unit;
                self.is_unit_stated = true;
            }
            self.columns = columns;
            self.has_header = true;
            return Ok(true);
        } else if let Some(comment) = comment {
            // A spreadsheet's `#VALUE!` in the first cell is a damaged packet, and not a comment.
            return Ok(!(is_data && comment.first().is_some_and(u8::is_ascii_uppercase)));
        } else if is_data {
            return Ok(false);
        }
        let is_blank = columns::non_empty(cells).next().is_none() || text.starts_with(b"```");
        if is_blank || self.titles.iter().any(|title| title == text) {
            return Ok(true);
        } else if self.titles.len() == MAX_TITLE_LINES && self.table.is_empty() {
            return Err(self.not_a_log());
        }
        let is_title = self.table.is_empty();
        if is_title {
            self.titles.push(text.into());
        }
        Ok(is_title)
    }

    fn handle_packet(
        &mut self,
        line: TextLine,
        fields: &Fields,
        packet: &PacketRecord,
    ) -> Result<(), ReadError> {
        self.check_not_truncated()?;
        self.fractions.update(line.number, fields[0], packet.at);
        // The last line's size may be truncated if it has fewer digits than an earlier one.
        let digits = |size: u64| size.checked_ilog10();
        if !line.ended
            && digits(packet.payload.as_bytes())
                < digits(self.table.largest(packet.ssrc).as_bytes())
        {
            let (path, number) = (self.path.display(), line.number);
            self.warning = Some(format!(
                "{path}, line {number} has no line end, so its size may be cut short."
            ));
        }
        self.table
            .push(packet, None)
            .map_err(|error| ReadError::at_line(self.path, line.number, error))
    }

    /// Fails if an earlier line was truncated, as it then was not the last.
    fn check_not_truncated(&self) -> Result<(), ReadError> {
        match &self.truncated {
            Some((number, problem)) => Err(ReadError::at_line(self.path, *number, problem)),
            None => Ok(()),
        }
    }

    fn not_a_log(&self) -> ReadError {
        ReadError::in_file(
            self.path,
            format!("it is neither a capture nor an RFC 8868 log, whose lines hold {FIELD_NAMES}"),
        )
    }

    fn finish(mut self, warnings: &mut Vec<String>) -> Result<StreamTable, ReadError> {
        if self.table.is_empty() && !self.titles.is_empty() && !self.has_header {
            return Err(self.not_a_log());
        }
        if let Some(number) = self.fractions.unpadded() {
            let problem = "its time is out of order as a decimal, and may count microseconds \
                           without leading zeros: write six digits after the point";
            return Err(ReadError::at_line(self.path, number, problem));
        }
        if self.author == LogAuthor::Unknown {
            let unit = self.infer_unit()?;
            let rounding = coarse_resolution(self.table.streams()).map(|step| {
                format!(
                    "has its times rounded to {step}, so each delay may be off by that much, and \
                     jitter and rates are distorted: log the times to a millisecond or finer"
                )
            });
            let caveats = unit.into_iter().chain(rounding);
            warnings.extend(caveats.map(|caveat| format!("{} {caveat}.", self.path.display())));
        }
        warnings.extend(self.warning);
        warnings
            .extend(self.truncated.map(|(number, _)| lines::truncation_warning(self.path, number)));
        Ok(self.table)
    }
}

/// Whether the cells look like a packet, valid or not, rather than a title.
fn looks_like_data(cells: &[&[u8]]) -> bool {
    let numeric = |cell: &&[u8]| {
        cell.iter().any(u8::is_ascii_digit)
            && cell.iter().all(|byte| byte.is_ascii_hexdigit() || b"xX.,+".contains(byte))
    };
    let numbers = columns::non_empty(cells).filter(numeric).count();
    let all = columns::non_empty(cells).count();
    let starts_with_time = columns::non_empty(cells).next().map(fields::split_time).is_some_and(
        |(whole, fraction)| {
            fraction.len() >= 3
                && [whole, fraction].iter().all(|part| fields::digits::<10>(part).is_some())
        },
    );
    starts_with_time || (2 * numbers > all && (numbers >= 4 || numbers == all))
}

/// Detects times that were written as two unpadded integers, so that `1.5` means 1 s and 5 µs.
#[derive(Default)]
struct UnpaddedFractionCheck {
    leading_zero: bool,
    six_digits: bool,
    /// The last line's number, time and fraction as an integer, if that was short.
    short: Option<(u64, Time, u64)>,
    /// The first line that is in order as an integer and out of order as a decimal.
    suspect: Option<u64>,
}

impl UnpaddedFractionCheck {
    fn update(&mut self, number: u64, text: &[u8], at: Time) {
        if self.leading_zero {
            return;
        }
        let fraction = fields::split_time(text).1;
        let micros = fields::digits::<10>(fraction).unwrap_or(0);
        self.leading_zero = matches!(fraction, [b'0', _, ..]);
        self.six_digits |= fraction.len() == 6;
        if let Some((earlier, earlier_at, earlier_micros)) = self.short
            && at < earlier_at
            && micros > earlier_micros
        {
            self.suspect.get_or_insert(earlier);
        }
        self.short = (fraction.len() < 6).then_some((number, at, micros));
    }

    fn unpadded(&self) -> Option<u64> {
        self.suspect.filter(|_| self.six_digits && !self.leading_zero)
    }
}
