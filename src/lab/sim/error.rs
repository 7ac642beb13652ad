//! The errors of a run in virtual time.

use crate::lab::path::PathError;
use crate::media::MediaError;
use crate::protocol::endpoint::ConfigError;
use crate::protocol::model::Span;

/// The reason that a case could not be played in virtual time.
#[derive(Debug, thiserror::Error)]
pub enum SimError {
    #[error(transparent)]
    Media(#[from] MediaError),
    #[error(transparent)]
    Path(#[from] PathError),
    #[error(transparent)]
    Settings(#[from] ConfigError),
    #[error(
        "virtual time stands still at {0}: a deadline does not move on, which is a bug in tidewire"
    )]
    Stuck(Span),
    #[error("{0}")]
    Controller(String),
}
