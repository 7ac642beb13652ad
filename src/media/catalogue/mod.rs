//! The named clips: which can be fetched, and where they are kept.

mod fetch;
mod search_path;
mod staged;
#[cfg(test)]
mod tests;

use std::io::{self, Read};
use std::path::Path;

use ring::digest::{Context, SHA256};
use serde::Deserialize;

pub use search_path::SearchPath;

/// A clip that can be fetched.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CatalogueEntry {
    pub name: String,
    pub about: String,
    /// The address of the folder that holds it.
    pub folder: String,
    pub file: String,
    pub bytes: u64,
    pub sha256: String,
}

/// The entries of `media/clips.toml`.
pub fn entries() -> Vec<CatalogueEntry> {
    #[derive(Deserialize)]
    struct Catalogue {
        clip: Vec<CatalogueEntry>,
    }
    let catalogue = toml::from_str::<Catalogue>(include_str!("../../../media/clips.toml"));
    catalogue.expect("a test parses the catalogue").clip
}

/// The entry with this name, in either case.
pub fn entry(name: &str) -> Option<CatalogueEntry> {
    entries().into_iter().find(|entry| entry.name.eq_ignore_ascii_case(name))
}

/// A file's SHA-256, in hexadecimal.
pub fn sha256_of_file(path: &Path) -> io::Result<String> {
    let mut file = Checksummed::new(std::fs::File::open(path)?);
    io::copy(&mut file, &mut io::sink())?;
    Ok(file.sha256())
}

/// A reader that keeps a checksum of what passes through it.
struct Checksummed<R> {
    source: R,
    context: Context,
}

impl<R> Checksummed<R> {
    fn new(source: R) -> Self {
        Self { source, context: Context::new(&SHA256) }
    }

    fn sha256(self) -> String {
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
