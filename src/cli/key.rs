//! `tidewire key`, which generates a shared key for SRTP, and the `--key-file` flag of calls.

use std::env;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::failure::Failure;
use super::overwrite::InputFiles;
use super::small_file::{self, SmallFile};
use crate::protocol::wire::{Keying, SharedKey};

const KEY_VARIABLE: &str = "TIDEWIRE_KEY";

/// Generate a shared key for encrypted calls (SRTP). Both ends need the same key
#[derive(Debug, Args)]
pub struct KeyArgs {
    /// Write the key to a new file that only you can read [default: stdout]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl KeyArgs {
    pub fn run(self) -> Result<(), Failure> {
        let key = SharedKey::generate().reveal();
        match self.out {
            Some(path) if path.exists() => Err(Failure::Usage(format!(
                "{} exists: remove it, or name another",
                path.display()
            ))),
            Some(path) => SmallFile { path, text: key + "\n", secret: true }.stage()?.commit(),
            None => console::print_result(key),
        }
    }
}

/// Where a call's key comes from. It is never a flag's value, which other users could see.
#[derive(Debug, Args)]
pub struct KeyFlags {
    /// Encrypt the call (SRTP) with the key in this file, made by `tidewire key` [default: $TIDEWIRE_KEY]
    #[arg(long, value_name = "FILE")]
    key_file: Option<PathBuf>,
}

impl KeyFlags {
    /// A list of a call's input files, which starts with the key file.
    pub fn inputs(&self) -> InputFiles {
        let mut inputs = InputFiles::default();
        self.add_to(&mut inputs);
        inputs
    }

    pub fn add_to(&self, inputs: &mut InputFiles) {
        if let Some(file) = &self.key_file {
            inputs.add(file, "is the key");
        }
    }

    pub fn is_given(&self) -> bool {
        self.key_file.is_some()
    }

    pub fn keying(&self) -> Result<Keying, Failure> {
        let (text, source) = match (&self.key_file, env::var_os(KEY_VARIABLE)) {
            (Some(path), _) => (read_key_file(path)?, path.display().to_string()),
            (None, Some(text)) => (text.to_string_lossy().into_owned(), KEY_VARIABLE.into()),
            (None, None) => return Ok(Keying::Plain),
        };
        SharedKey::parse(text.trim_start_matches('\u{feff}')).map(Keying::Shared).ok_or_else(|| {
            Failure::Usage(format!(
                "{source} does not hold a key: make one with `tidewire key` (44 characters of base64)"
            ))
        })
    }
}

fn read_key_file(path: &Path) -> Result<String, Failure> {
    // If the key itself was given, the usual error for a missing file would print it.
    if !path.exists() && SharedKey::parse(&path.to_string_lossy()).is_some() {
        let advice =
            format!("--key-file takes a file's name: put the key in one, or in {KEY_VARIABLE}");
        return Err(Failure::Usage(advice));
    }
    small_file::read(path)
}
