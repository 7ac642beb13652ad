//! Splits a text file into lines that end in LF, CRLF or CR.

use std::io::{ErrorKind, Read};
use std::path::Path;

use super::error::ReadError;
use super::input::InputFile;

const CHUNK: u64 = 1 << 16;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

/// A non-blank line, without surrounding spaces.
#[derive(Debug, Clone, Copy)]
pub struct TextLine<'a> {
    /// From 1.
    pub number: u64,
    pub text: &'a [u8],
    /// Whether it has a line ending. Only the last line can lack one.
    pub ended: bool,
}

/// Visits each line. CR, LF and CRLF all end one.
pub fn for_each(
    input: InputFile,
    max_length: usize,
    warnings: &mut Vec<String>,
    mut visit: impl FnMut(TextLine) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let InputFile { path, mut content, .. } = input;
    let too_long = |number| {
        ReadError::at_line(
            &path,
            number,
            format!("it is over {max_length} bytes long, so this is not a log"),
        )
    };
    let mut visit = |number, text: &[u8], ended| {
        let text = trim(text);
        match text.len() {
            0 => Ok(()),
            length if length > max_length => Err(too_long(number)),
            _ => visit(TextLine { number, text, ended }),
        }
    };
    let mut buffer = Vec::new();
    let mut number = 1;
    let mut after_cr = false;
    loop {
        let mut searched = buffer.len();
        let more = match content.by_ref().take(CHUNK).read_to_end(&mut buffer) {
            Ok(length) => length > 0,
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => {
                warnings.push(format!("{} is cut short, and is read up to there.", path.display()));
                false
            }
            Err(error) => return Err(ReadError::in_file(&path, error)),
        };
        let mut start = 0;
        while let Some(end) = memchr::memchr2(b'\n', b'\r', &buffer[searched..]) {
            let end = searched + end;
            if !(after_cr && end == start && buffer[end] == b'\n') {
                visit(number, &buffer[start..end], true)?;
                number += 1;
            }
            after_cr = buffer[end] == b'\r';
            start = end + 1;
            searched = start;
        }
        buffer.drain(..start);
        if !more {
            return visit(number, &buffer, false);
        } else if buffer.len() > max_length + CHUNK as usize {
            return Err(too_long(number));
        }
    }
}

pub fn truncation_warning(path: &Path, number: u64) -> String {
    format!("{}, line {number} is cut short, and is left out.", path.display())
}

/// Strips spaces, a byte order mark (which concatenated files have in their middle), trailing zeros
/// (left by a crash) and DOS's Ctrl-Z. Tabs are kept, as they may delimit an empty cell.
fn trim(text: &[u8]) -> &[u8] {
    let mut text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
    while let [rest @ .., b' ' | 0 | 0x1a] | [b' ', rest @ ..] = text {
        text = rest;
    }
    if text.trim_ascii().is_empty() { &[] } else { text }
}
