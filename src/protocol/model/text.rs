//! Decodes text files: UTF-8, or the UTF-16 that PowerShell and spreadsheets write.

use std::io::{self, Read};

/// The byte order of UTF-16 text.
#[derive(Debug, Clone, Copy)]
pub struct Utf16(fn([u8; 2]) -> u16);

impl Utf16 {
    /// The order that the mark at the start of a text announces, if it has one.
    pub fn marked(start: &[u8]) -> Option<Self> {
        match start {
            [0xff, 0xfe, ..] => Some(Self(u16::from_le_bytes)),
            [0xfe, 0xff, ..] => Some(Self(u16::from_be_bytes)),
            _ => None,
        }
    }

    pub fn decode(self, bytes: &[u8]) -> String {
        String::from_utf16_lossy(&Vec::from_iter(bytes.as_chunks().0.iter().copied().map(self.0)))
    }
}

/// A whole text. Its byte order mark stays, and an invalid character becomes U+FFFD.
pub fn decode(bytes: &[u8]) -> String {
    Utf16::marked(bytes)
        .map_or_else(|| String::from_utf8_lossy(bytes).into(), |it| it.decode(bytes))
}

/// All of `input`, or none if it is longer than `max_size` bytes. An endless one is read no further.
pub fn read_whole(input: impl Read, max_size: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    input.take(max_size + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= max_size).then_some(bytes))
}
