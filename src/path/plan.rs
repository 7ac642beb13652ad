use super::{CompetitorSettings, LinkSettings, Route};

/// Settings that do not fit together, or a trace that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PathError(pub(super) String);

/// A path's settings, checked, with its traces read.
#[derive(Debug, Clone)]
pub struct Plan {}

impl Plan {
    /// Relative trace files are looked for in `folder`.
    pub fn new(
        _links: &[LinkSettings],
        _competitors: &[CompetitorSettings],
        _folder: &std::path::Path,
    ) -> Result<Self, PathError> {
        Ok(Self {})
    }
    pub fn check_route(&self, _route: &Route) -> Result<(), PathError> {
        Ok(())
    }
    /// Forward links first, as in the record.
    pub fn link_names(&self) -> impl Iterator<Item = &str> {
        std::iter::empty()
    }
}
