//! The lab: runs test cases over an emulated path, and analyses and reports the results.

pub mod analysis;
pub mod benchmark;
mod collect;
mod error;
mod experiment;
mod harness;
#[cfg(feature = "live")]
mod live;
mod media_cache;
mod memory;
pub mod path;
pub mod record;
pub mod report;
mod request;
mod run;
mod run_inputs;
pub mod scenario;
mod sim;
pub mod suite;
mod summary_file;
#[cfg(test)]
pub mod test_support;
#[cfg(feature = "live")]
pub mod testbed;
#[cfg(test)]
mod tests;
mod tuning;
mod workers;

pub use collect::compare;
pub use error::LabError;
pub use experiment::{Experiment, ExperimentError, RunSummary};
#[cfg(feature = "cli")]
pub use live::browser::version as browser_version;
pub use media_cache::MediaCache;
pub use request::{BROWSER, RunRequest, check_case};
pub use run::{RunResult, run};
pub use run_inputs::{InputHasher, changed_inputs};
pub use tuning::{accepts_constant, drop_unsupported_constants};
pub use workers::break_if_stopped;
