//! Test cases: reading them from TOML, overriding their settings, and validating them.
//!
//! `docs/cases.md` describes the file format.

mod built_in;
mod case;
mod check;
mod document;
mod error;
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
pub use case::{Case, DRAIN_TIME, trace_name};
pub use check::MAX_TOTAL_DAYS;
pub use error::{CaseError, ValidationError};
pub use expectation::MetricSubject;
pub use expectation::{Expectation, Metric, ReferenceComparison, Statistic};
pub use flow::FlowSettings;
pub use overrides::Override;
pub use random::{PathSet, RandomPath};
