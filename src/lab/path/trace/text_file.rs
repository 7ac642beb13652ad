//! The text of a trace file, and its lines of data.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use flate2::read::MultiGzDecoder;

use crate::protocol::model::text;

/// Room for an hour at 100 Mbit/s in Mahimahi's format.
const MAX_FILE_BYTES: u64 = 256 << 20;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

/// Reads a text file that may be gzipped, in UTF-8 or UTF-16.
pub fn read_text(file: &Path) -> Result<String, String> {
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

/// The lines that hold data, each with its number from 1.
pub fn data_lines(text: &str) -> impl Iterator<Item = (u64, &str)> {
    let lines = text.lines().flat_map(|line| line.split('\r'));
    (1..).zip(lines.map(strip_line)).filter(|(_, line)| !line.is_empty())
}

/// The start of a line or a field, in quotes, for an error.
pub fn quoted(entry: &str) -> String {
    format!("{:?}", entry.chars().take(40).collect::<String>())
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
