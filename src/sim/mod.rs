//! The driver in virtual time. It steps the endpoints of a call, the path and the codecs, and
//! decides nothing about the media. A case's seed fixes all that it puts on record.

mod call;
mod capture;
mod source_media;
mod host;
mod warnings;
mod quality_scorer;
mod simulation;
mod world;

pub use call::{CaseCall, Cue, CaseEndpoint};
pub use source_media::SourceMedia;
pub use warnings::RunWarnings;
pub use quality_scorer::QualityScorer;
pub use simulation::{SimProgress, SimError, Simulation};
