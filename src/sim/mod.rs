//! The driver in virtual time. It steps the endpoints of a call, the path and the codecs, and
//! decides nothing about the media. A case's seed fixes all that it puts on record.

mod call;
mod camera;
mod footage;
mod host;
mod notices;
mod screen;
mod simulation;
mod stage;

pub use call::{Call, Cue, End};
pub use footage::Footage;
pub use notices::Notices;
pub use screen::Screen;
pub use simulation::{Progress, SimError, Simulation};
