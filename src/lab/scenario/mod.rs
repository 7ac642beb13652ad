//! A test case as data: read from TOML, changed by `--set`, checked. `docs/cases.md` has the format.

mod built_in;
mod case;
mod check;
mod document;
mod expectation;
mod flow;
mod overrides;
mod random;
mod read;
#[cfg(test)]
mod rfc_tests;
#[cfg(test)]
mod tests;

pub use built_in::BuiltIn;
pub use case::{Case, DRAIN};
pub use check::{MAX_DAYS, ValidationError};
pub use expectation::{Expectation, Metric, ReferenceComparison, Statistic, Subject};
pub use flow::FlowSettings;
pub use overrides::Override;
pub use random::{PathSet, RandomPath};
pub use read::CaseError;
