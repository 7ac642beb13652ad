//! SHA-256 checksums of files and downloads.

use std::io::{self, Read};
use std::path::Path;

use ring::digest::{Context, SHA256};

/// A file's SHA-256, in hexadecimal.
pub fn sha256_of_file(path: &Path) -> io::Result<String> {
    let mut file = Checksummed::new(std::fs::File::open(path)?);
    io::copy(&mut file, &mut io::sink())?;
    Ok(file.sha256())
}

/// A reader that computes the SHA-256 of the bytes that it reads.
pub(super) struct Checksummed<R> {
    source: R,
    context: Context,
}

impl<R> Checksummed<R> {
    pub fn new(source: R) -> Self {
        Self { source, context: Context::new(&SHA256) }
    }

    pub fn sha256(self) -> String {
        self.context.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect()
    }
}

impl<R: Read> Read for Checksummed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(buffer)?;
        self.context.update(&buffer[..count]);
        Ok(count)
    }
}
