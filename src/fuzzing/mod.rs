//! Every reader of the network and of files, as targets for a fuzzer. `docs/fuzzing.md` runs them.
//!
//! `fuzz/` hands these targets to libFuzzer, and the tests give them seeded mutations of valid
//! input. No other build has this module.

mod calls;
mod endpoint;
mod media;
mod mutation;
mod packets;
mod records;
mod settings;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

pub use endpoint::ENDPOINT;
pub use media::MEDIA;
pub use mutation::mutate;
pub use packets::PACKETS;
pub use records::RECORDS;
pub use settings::SETTINGS;

/// Some readers that one fuzzer drives. An input's first byte chooses among them.
pub struct Target {
    name: &'static str,
    readers: &'static [Reader],
}

/// One way in for bytes from outside.
struct Reader {
    name: &'static str,
    /// Valid inputs, written by this crate.
    seeds: fn() -> Vec<Vec<u8>>,
    /// Reads an input and uses it as the product would. Gives none if the input is refused, and
    /// panics if a promise is broken.
    read: fn(&[u8]) -> Option<()>,
}

impl Target {
    /// Panics if the input finds a fault.
    pub fn run(&self, input: &[u8]) {
        if let Some((&choice, rest)) = input.split_first() {
            (self.readers[usize::from(choice) % self.readers.len()].read)(rest);
        }
    }

    /// Writes the valid inputs to this target's folder in `corpora`, for a fuzzer to start from.
    pub fn write_seeds(&self, corpora: &Path) {
        let folder = corpora.join(self.name);
        fs::create_dir_all(&folder).unwrap();
        for (reader, choice) in self.readers.iter().zip(0..) {
            for (number, seed) in (reader.seeds)().iter().enumerate() {
                let file = folder.join(format!("{}-{number}", reader.name));
                fs::write(file, [&[choice], &seed[..]].concat()).unwrap();
            }
        }
    }
}

/// A folder for the readers that take a file's name. It goes when this is dropped.
struct Scratch(TempDir);

impl Scratch {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn write(&self, name: &str, content: &[u8]) -> PathBuf {
        let file = self.path().join(name);
        fs::write(&file, content).unwrap();
        file
    }
}

/// A text as it is, gzipped, and in the UTF-16 of Windows.
fn as_saved(text: &[u8]) -> Vec<Vec<u8>> {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    std::io::Write::write_all(&mut gzip, text).unwrap();
    let marked = format!("\u{feff}{}", String::from_utf8_lossy(text));
    let utf16 = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    vec![text.into(), gzip.finish().unwrap(), utf16]
}
