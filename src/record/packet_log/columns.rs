//! Cutting a line into cells, and telling from a header which cell holds which field.

use super::fields::Fields;

const FIELDS: usize = 7;

/// Cuts a line as programs write it: seven cells with one space, tab or comma between them.
pub fn plain_cells(line: &[u8]) -> Option<Fields<'_>> {
    let mut cells = line.split(|byte| matches!(byte, b' ' | b'\t' | b','));
    let mut fields: Fields = Default::default();
    for field in &mut fields {
        *field = cells.next()?;
    }
    cells.next().is_none().then_some(fields)
}

/// Cuts a line as people save it, and takes the quotes and space off each cell.
pub fn cells(line: &[u8]) -> Vec<&[u8]> {
    let tables = b"\t;|,".iter().map(|&delimiter| split(line, |byte| byte == delimiter));
    // A comma that is not the delimiter may be a decimal comma, so it stays in its cell.
    let loose = |byte: u8| byte.is_ascii_whitespace() || b";|".contains(&byte);
    let words = || split(line, loose).into_iter().filter(|cell| !cell.is_empty()).collect();
    tables.into_iter().find(|cells| filled(cells).count() >= FIELDS).unwrap_or_else(|| {
        let is_csv = line.iter().filter(|&&byte| byte == b',').count() > 1
            && !line.iter().copied().any(loose);
        if is_csv { split(line, |byte| byte == b',') } else { words() }
    })
}

pub fn filled<'a>(cells: &[&'a [u8]]) -> impl Iterator<Item = &'a [u8]> {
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

/// Which cell holds each field.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Columns {
    places: [usize; FIELDS],
    /// The number of cells in the header, and of those that have a name.
    width: usize,
    named: usize,
}

impl Columns {
    /// The order of RFC 8868 §3.1.
    pub const STANDARD: Self = Self { places: [0, 1, 2, 3, 4, 5, 6], width: FIELDS, named: FIELDS };

    /// The columns, if these cells name all seven fields.
    pub fn from_header(cells: &[&[u8]]) -> Option<Self> {
        let mut places = [None; FIELDS];
        for (place, cell) in cells.iter().enumerate() {
            let name = String::from_utf8_lossy(cell).to_lowercase();
            if let Some(&field) = meanings(&name).iter().find(|&&field| places[field].is_none()) {
                places[field] = Some(place);
            }
        }
        // "timestamp" alone is the RTP timestamp where a plainer name gives the time.
        if let (Some(first), Some(second)) = (places[0], places[4])
            && cells[first].eq_ignore_ascii_case(b"timestamp")
            && cells[second].eq_ignore_ascii_case(b"time")
        {
            places.swap(0, 4);
        }
        let places = places.into_iter().collect::<Option<Vec<_>>>()?.try_into().ok()?;
        Some(Self { places, width: cells.len(), named: filled(cells).count() })
    }

    pub fn expected(&self) -> usize {
        self.named
    }

    pub fn pick<'a>(&self, cells: &[&'a [u8]]) -> Option<Fields<'a>> {
        let values: Vec<_> = filled(cells).collect();
        if self.named == FIELDS && values.len() == FIELDS {
            // Empty cells only pad such a table, so the order is all that counts.
            let rank = |place| self.places.iter().filter(|&&other| other < place).count();
            return Some(self.places.map(|place| values[rank(place)]));
        }
        (cells.len() == self.width).then(|| self.places.map(|place| cells[place]))
    }
}

/// The fields that a column of this name may hold, the likeliest first.
fn meanings(name: &str) -> &'static [usize] {
    let words: Vec<_> = name.split(|c: char| !c.is_ascii_alphabetic()).collect();
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let is = |word| words.contains(&word);
    if has(&["ssrc"]) {
        &[2]
    } else if has(&["seq"]) {
        &[3]
    } else if has(&["mark"]) || name == "m" {
        &[5]
    } else if has(&["size", "len", "bytes"]) {
        &[6]
    } else if has(&["type"]) || is("pt") {
        &[1]
    } else if has(&["time", "sec"]) || is("ts") || is("t") {
        if has(&["rtp"]) { &[4] } else { &[0, 4] }
    } else {
        &[]
    }
}
