//! The warnings of a run's endpoints.

use std::collections::BTreeSet;

use super::call::CaseEndpoint;
use crate::diagnostic::Diagnostic;

/// The most warnings that are kept. More would tell the user nothing new.
const MAX_WARNINGS: usize = 20;

/// The distinct warnings of a run's endpoints.
#[derive(Debug, Default)]
pub struct RunWarnings(BTreeSet<Diagnostic>);

impl RunWarnings {
    pub fn add(&mut self, from: &CaseEndpoint, warning: Diagnostic) {
        let (end, flow) = match from.sends {
            Some(flow) => ("sender", flow),
            None => ("receiver", from.receives.unwrap_or_default()),
        };
        self.extend([warning.within(format_args!("the {end} of flow {}", flow + 1))]);
    }
}

impl Extend<Diagnostic> for RunWarnings {
    fn extend<I: IntoIterator<Item = Diagnostic>>(&mut self, warnings: I) {
        let room = MAX_WARNINGS - self.0.len();
        self.0.extend(warnings.into_iter().take(room));
    }
}

impl IntoIterator for RunWarnings {
    type Item = Diagnostic;
    type IntoIter = std::collections::btree_set::IntoIter<Diagnostic>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.into_iter()
    }
}
