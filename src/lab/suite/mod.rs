//! Suites: running a grid of cases, controllers, settings and seeds in parallel, and resuming one
//! without repeating its finished runs.

mod fingerprint;
mod grid;
mod job;
mod runner;

pub(super) use fingerprint::FINGERPRINT_FILE;
pub use grid::{GridPoint, SuiteGrid, Sweep, contender_name, split_label, split_list};
pub use job::{OtherStack, SuiteJob};
pub use runner::{SuiteObserver, SuiteRunner};
