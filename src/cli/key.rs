//! `tidewire key`, and the flag that gives its key to a call.

use std::env;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::failure::Failure;
use super::overwrite::Inputs;
use super::small_file::{self, SmallFile};
use crate::protocol::wire::{Keying, SharedKey};

const VARIABLE: &str = "TIDEWIRE_KEY";

/// Make a key for encrypted calls, to be given to both ends
#[derive(Debug, Args)]
pub struct Arguments {
    /// Write it to a new file that only you can read, not to stdout
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub fn run(self) -> Result<(), Failure> {
        let key = SharedKey::generate().reveal();
        match self.out {
            Some(path) if path.exists() => Err(Failure::Usage(format!(
                "{} exists: remove it, or name another",
                path.display()
            ))),
            Some(path) => SmallFile { path, text: key + "\n", secret: true }.draft()?.publish(),
            None => console::result(key),
        }
    }
}

/// A key is never a flag's value, which other users of the machine could see.
#[derive(Debug, Args)]
pub struct KeyFlags {
    /// Encrypt the call with the key in this file, from `tidewire key` [default: $TIDEWIRE_KEY]
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl KeyFlags {
    /// The key's file, as the first of a call's inputs.
    pub fn inputs(&self) -> Inputs {
        let mut inputs = Inputs::default();
        self.key_file.iter().for_each(|file| inputs.add(file, "is the key"));
        inputs
    }

    pub fn keying(&self) -> Result<Keying, Failure> {
        let (text, source) = match (&self.key_file, env::var_os(VARIABLE)) {
            (Some(path), _) => (read(path)?, path.display().to_string()),
            (None, Some(text)) => (text.to_string_lossy().into_owned(), VARIABLE.into()),
            (None, None) => return Ok(Keying::Plain),
        };
        SharedKey::parse(text.trim_start_matches('\u{feff}')).map(Keying::Shared).ok_or_else(|| {
            Failure::Usage(format!(
                "{source} does not hold a key: make one with `tidewire key` (44 characters of base64)"
            ))
        })
    }
}

fn read(path: &Path) -> Result<String, Failure> {
    // The error for a missing file would print the key.
    if !path.exists() && SharedKey::parse(&path.to_string_lossy()).is_some() {
        let advice =
            format!("--key-file takes a file's name: put the key in one, or in {VARIABLE}");
        return Err(Failure::Usage(advice));
    }
    small_file::read(path)
}
