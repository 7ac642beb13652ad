//! Temporary files and text encodings, for the harnesses of file parsers.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

/// A temporary folder for the parsers that take a path. It is deleted when this is dropped.
pub struct TempFolder(TempDir);

impl TempFolder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, name: &str, content: &[u8]) -> PathBuf {
        let file = self.path().join(name);
        fs::write(&file, content).unwrap();
        file
    }
}

/// The text in each encoding that tidewire reads: plain, gzip, and UTF-16 with a byte order mark.
pub fn in_each_encoding(text: &[u8]) -> Vec<Vec<u8>> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    std::io::Write::write_all(&mut gzip, text).unwrap();
    let marked = format!("\u{feff}{}", String::from_utf8_lossy(text));
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    vec![text.into(), gzip.finish().unwrap(), utf16]
}
