//! Splits a packet log's lines into cells, and maps a header's column names to the seven fields.

use super::fields::Fields;
use super::time_unit::TimeUnit;

const FIELDS: usize = 7;

// The fields' indices, in the order of RFC 8868 §3.1.
const TIME: usize = 0;
const PAYLOAD_TYPE: usize = 1;
const SSRC: usize = 2;
const SEQUENCE: usize = 3;
const RTP_TIMESTAMP: usize = 4;
const MARKER: usize = 5;
const SIZE: usize = 6;

const DELIMITERS: &[u8] = b"\t;|,";

/// Splits a line at whichever delimiter it uses, and strips quotes and spaces from each cell.
pub fn cells(line: &[u8]) -> Vec<&[u8]> {
    let tables = DELIMITERS.iter().map(|&delimiter| split(line, |byte| byte == delimiter));
    // A comma that is not the delimiter may be a decimal comma, so it stays in its cell.
    let loose = |byte: u8| byte.is_ascii_whitespace() || b";|".contains(&byte);
    let words = || split(line, loose).into_iter().filter(|cell| !cell.is_empty()).collect();
    tables.into_iter().find(|cells| non_empty(cells).count() >= FIELDS).unwrap_or_else(|| {
        let is_csv = line.iter().filter(|&&byte| byte == b',').count() > 1
            && !line.iter().copied().any(loose);
        if is_csv { split(line, |byte| byte == b',') } else { words() }
    })
}

pub fn non_empty<'a>(cells: &[&'a [u8]]) -> impl Iterator<Item = &'a [u8]> {
    cells.iter().copied().filter(|cell| !cell.is_empty())
}

fn split(line: &[u8], is_delimiter: impl Fn(u8) -> bool) -> Vec<&[u8]> {
    let mut quoted = false;
    let cells = line.split(|&byte| {
        quoted ^= byte == b'"';
        !quoted && is_delimiter(byte)
    });
    let bare = |cell| match <[u8]>::trim_ascii(cell) {
        [b'"', inner @ .., b'"'] | [b'\'', inner @ .., b'\''] => inner.trim_ascii(),
        cell => cell,
    };
    cells.map(bare).collect()
}

/// The layout of a packet log: which column holds each field.
#[derive(Debug, Clone)]
pub struct Columns {
    /// Each field's column, in a line that has as many cells as the header.
    indices: [usize; FIELDS],
    width: usize,
    /// Each field's column in a line of exactly seven values, if the header allows such lines.
    order: Option<[usize; FIELDS]>,
    /// The unit in the heading of the time column.
    pub unit: Option<TimeUnit>,
}

impl Columns {
    /// The order of RFC 8868 §3.1.
    pub const STANDARD: Self = {
        let indices = [0, 1, 2, 3, 4, 5, 6];
        Self { indices, width: FIELDS, order: Some(indices), unit: None }
    };

    /// The columns, if this line names all seven fields.
    pub fn from_header(line: &[u8]) -> Option<Self> {
        let cells = cells(line);
        let mut indices = [None; FIELDS];
        for (index, cell) in cells.iter().enumerate() {
            let name = String::from_utf8_lossy(cell).to_lowercase();
            let candidate_fields = if is_unit_suffix(cell) { &[] } else { candidate_fields(&name) };
            if let Some(&field) = candidate_fields.iter().find(|&&field| indices[field].is_none()) {
                indices[field] = Some(index);
            }
        }
        let mut indices: [usize; FIELDS] =
            indices.into_iter().collect::<Option<Vec<_>>>()?.try_into().ok()?;
        let unit_at = |index: usize| {
            let suffixes = cells[index + 1..].iter().take_while(|cell| is_unit_suffix(cell));
            let mut words = [&cells[index]].into_iter().chain(suffixes);
            words.find_map(|word| TimeUnit::in_heading(&String::from_utf8_lossy(word)))
        };
        // "timestamp" alone is the RTP timestamp where a plainer name, or one with a unit, gives
        // the time.
        let names_rtp =
            String::from_utf8_lossy(cells[indices[RTP_TIMESTAMP]]).to_lowercase().contains("rtp");
        let has_only_unit =
            unit_at(indices[RTP_TIMESTAMP]).is_some() && unit_at(indices[TIME]).is_none();
        if cells[indices[RTP_TIMESTAMP]].eq_ignore_ascii_case(b"time")
            || has_only_unit && !names_rtp
        {
            indices.swap(TIME, RTP_TIMESTAMP);
        }
        // If only spaces separate the names, extra cells may be further words of a name.
        let may_be_seven = non_empty(&cells).count() == FIELDS
            || !line.iter().any(|byte| DELIMITERS.contains(byte));
        let order = indices.map(|index| indices.iter().filter(|&&other| other < index).count());
        let order = may_be_seven.then_some(order);
        Some(Self { indices, width: cells.len(), order, unit: unit_at(indices[TIME]) })
    }

    /// The number of values in a line.
    pub fn expected(&self) -> usize {
        self.order.map_or(self.width, |_| FIELDS)
    }

    /// The fast path: splits a line that has seven values with one space, tab or comma between
    /// them.
    pub fn pick_plain<'a>(&self, line: &'a [u8]) -> Option<Fields<'a>> {
        let mut cells = line.split(|byte| matches!(byte, b' ' | b'\t' | b','));
        let mut values: Fields = Default::default();
        for value in &mut values {
            *value = cells.next()?;
        }
        Some(self.order.filter(|_| cells.next().is_none())?.map(|index| values[index]))
    }

    pub fn pick<'a>(&self, cells: &[&'a [u8]]) -> Option<Fields<'a>> {
        let values: Vec<_> = non_empty(cells).collect();
        match self.order {
            Some(order) if values.len() == FIELDS => Some(order.map(|index| values[index])),
            _ => (cells.len() == self.width).then(|| self.indices.map(|index| cells[index])),
        }
    }
}

/// Whether a cell of a header belongs to the name before it, as in `Time (ms)` or `time in ms`
/// where spaces also separate the names.
fn is_unit_suffix(cell: &[u8]) -> bool {
    let unit = TimeUnit::in_heading(&String::from_utf8_lossy(cell));
    let is_bracketed = matches!(cell, [b'(', .., b')'] | [b'[', .., b']']);
    matches!(cell, b"in" | b"/")
        || unit.is_some() && (is_bracketed || cell.len() <= 3 && cell[0] != b't')
}

/// The fields that a column with this name may hold, the likeliest first.
fn candidate_fields(name: &str) -> &'static [usize] {
    let words: Vec<_> = name.split(|c: char| !c.is_ascii_alphabetic()).collect();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let is = |word| words.contains(&word);
    if has(&["ssrc"]) {
        &[SSRC]
    } else if has(&["seq"]) {
        &[SEQUENCE]
    } else if has(&["mark"]) || name == "m" {
        &[MARKER]
    } else if has(&["size", "len", "bytes"]) {
        &[SIZE]
    } else if has(&["type"]) || is("pt") {
        &[PAYLOAD_TYPE]
    } else if has(&["time", "sec"]) || is("ts") || is("t") {
        if has(&["rtp"]) { &[RTP_TIMESTAMP] } else { &[TIME, RTP_TIMESTAMP] }
    } else if has(&["arriv", "sen", "rec", "epoch", "unix"]) && TimeUnit::in_heading(name).is_some()
    {
        &[TIME]
    } else {
        &[]
    }
}
