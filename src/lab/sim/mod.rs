//! The driver in virtual time. It steps the endpoints of a call, the path and the codecs, and
//! decides nothing about the media. A case's seed fixes all that it puts on record.

mod call;
mod capture;
mod host;
mod quality_scorer;
mod simulation;
mod source_media;
mod warnings;
mod world;

pub use call::{CaseCall, CaseEndpoint, Cue};
pub use quality_scorer::QualityScorer;
pub use simulation::{SimError, SimProgress, Simulation};
pub use source_media::SourceMedia;
pub use warnings::RunWarnings;
