//! The parts of a run that are the same in virtual time and on the wall clock: the case's calls and
//! their schedules, the source media, quality scoring, warnings and output files.

mod call;
mod quality_scorer;
mod recorders;
mod source_media;
mod warnings;

use std::ops::ControlFlow;

pub use call::{CaseCall, CaseEndpoint};
pub use quality_scorer::QualityScorer;
pub use recorders::Recorders;
pub use source_media::SourceMedia;
pub use warnings::RunWarnings;

use crate::protocol::model::Span;

/// A callback that is told how much of the case has been played, and can end the run early.
pub type PlayProgress<'p> = &'p mut dyn FnMut(Span) -> ControlFlow<()>;
