//! The driver that plays a case in virtual time.
//!
//! It steps the endpoints, the path and the codecs, and makes no decisions about the media. The
//! case's seed determines everything that it logs.

mod capture;
mod error;
mod host;
mod simulation;
mod world;

pub use error::SimError;
pub use simulation::Simulation;
