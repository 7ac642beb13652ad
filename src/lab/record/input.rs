//! Opens a log or a capture, decompressing gzip and converting UTF-16 to UTF-8.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;

use super::error::ReadError;
use crate::protocol::model::text::Utf16;

/// The maximum decompressed size of a gzip file.
const MAX_UNPACKED: u64 = 4 << 30;

/// Unsupported archive formats, by their magic bytes.
const UNSUPPORTED_ARCHIVES: [(&[u8], &str); 4] = [
    (b"PK\x03\x04", "zip archive or a spreadsheet"),
    (b"\xfd7zX", "xz file"),
    (b"\x28\xb5\x2f\xfd", "zstd file"),
    (b"BZh9", "bzip2 file"),
];

/// An open file whose content is decompressed, and in UTF-8 if it is text.
pub struct InputFile {
    pub path: PathBuf,
    /// Its first four bytes, or fewer if it is shorter.
    pub magic: Vec<u8>,
    pub content: Box<dyn Read>,
}

impl InputFile {
    pub fn open(path: &Path) -> Result<Self, ReadError> {
        if path.is_dir() {
            return Err(ReadError::in_file(path, "it is a folder, not a log or a capture"));
        }
        Self::new(path, File::open(path).map_err(|error| ReadError::in_file(path, error))?)
    }

    pub fn new(path: &Path, content: impl Read + 'static) -> Result<Self, ReadError> {
        let mut input = Self::peek(path, Box::new(content))?;
        if input.magic.starts_with(b"\x1f\x8b") {
            let unpacked =
                LimitedReader { inner: MultiGzDecoder::new(input.content), left: MAX_UNPACKED };
            input = Self::peek(path, Box::new(unpacked))?;
        }
        if let Some((_, packing)) = UNSUPPORTED_ARCHIVES.iter().find(|other| input.magic == other.0)
        {
            return Err(ReadError::in_file(
                path,
                format!("it is a {packing}: unpack it, or save it as text"),
            ));
        }
        let Some(order) = Utf16::marked(&input.magic) else { return Ok(input) };
        Self::peek(
            path,
            Box::new(Utf16Reader { inner: input.content, order, decoded: Cursor::default() }),
        )
    }

    fn peek(path: &Path, mut content: Box<dyn Read>) -> Result<Self, ReadError> {
        let mut magic = Vec::new();
        content
            .by_ref()
            .take(4)
            .read_to_end(&mut magic)
            .map_err(|error| ReadError::in_file(path, error))?;
        let content = Box::new(Cursor::new(magic.clone()).chain(content));
        Ok(Self { path: path.into(), magic, content })
    }
}

/// A reader that fails once it has read more than a limit.
struct LimitedReader<R> {
    inner: R,
    left: u64,
}

impl<R: Read> Read for LimitedReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(buffer)?;
        self.left = self.left.checked_sub(length as u64).ok_or_else(|| {
            let limit = MAX_UNPACKED >> 30;
            io::Error::other(format!("it unpacks to more than {limit} GiB: unpack it first"))
        })?;
        Ok(length)
    }
}

/// A reader that converts UTF-16 to UTF-8.
struct Utf16Reader {
    inner: Box<dyn Read>,
    order: Utf16,
    decoded: Cursor<String>,
}

impl Read for Utf16Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            let mut bytes = Vec::new();
            self.inner.by_ref().take(1 << 16).read_to_end(&mut bytes)?;
            self.decoded = Cursor::new(self.order.decode(&bytes));
        }
        self.decoded.read(buffer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stream_is_read_up_to_its_limit_and_refused_past_it() {
        let read = |length| {
            io::copy(
                &mut LimitedReader { inner: io::repeat(0).take(length), left: 100 },
                &mut io::sink(),
            )
        };
        assert_eq!(read(100).unwrap(), 100);
        assert!(read(101).unwrap_err().to_string().contains("unpack it first"));
    }
}
