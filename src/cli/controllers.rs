//! The controllers that `--controller` can name: the built-in ones, those given to `main_with`,
//! and `exec:` commands.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use super::failure::Failure;
use crate::exec;
use crate::lab::scenario::{Case, ValidationError};
use crate::protocol::control::{Algorithm, Factory, Registry};

/// Set before the command line is parsed, because the value parsers and the help need the names.
static REGISTRY: OnceLock<Registry> = OnceLock::new();

/// Adds these controllers to the built-in ones, for the rest of the process.
pub fn register(added: &[(&'static str, Factory)]) -> Result<(), Failure> {
    let mut registry = Registry::default();
    for &(name, factory) in added {
        registry = registry.with(Algorithm::new(name, factory)).map_err(Failure::runtime)?;
    }
    REGISTRY.set(registry).map_err(|_| Failure::runtime("the command line may run only once"))
}

/// The controllers that run in this process.
pub fn in_process() -> &'static Registry {
    REGISTRY.get_or_init(Registry::default)
}

/// All controllers, with `exec:` commands run as `mode` says.
pub fn with_exec(mode: exec::ExecMode) -> Registry {
    with_transcripts(mode, None)
}

/// The same, with the commands' inputs and answers recorded in this folder.
pub fn with_transcripts(mode: exec::ExecMode, folder: Option<PathBuf>) -> Registry {
    let transcripts = folder.map(exec::TranscriptFolder::new).map(Arc::new);
    in_process().clone().with_external(move |name| exec::algorithm(name, mode, transcripts.clone()))
}

/// Validates a case's senders and receivers without starting any program.
pub fn check_case(case: &Case) -> Result<(), ValidationError> {
    crate::lab::check_case(case, &with_exec(exec::ExecMode::CheckOnly))
}
