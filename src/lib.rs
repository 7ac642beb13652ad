//! An RTP/RTCP media endpoint, and a lab that runs the RFC 8867 test cases on it.
//!
//! The product is the `tidewire` command; [`main`] runs it. `docs/architecture.md` maps the inside.
//!
//! To try a congestion controller of your own in calls and in the lab, implement [`Controller`] and
//! hand it to [`main_with`]. `examples/steer.rs` is a whole one.

mod analysis;
mod breaker;
mod cli;
mod control;
mod exec;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing)))]
mod fuzzing;
mod lab;
mod live;
mod media;
mod model;
mod path;
mod record;
mod report;
mod scenario;
mod session;
mod sim;
mod wire;

pub use cli::{main, main_with};
pub use control::controller::{
    Bounds, Controller, Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
pub use control::registry::Factory;
pub use model::datagram::Ecn;
pub use model::event::ControllerState;
pub use model::settings::Tuning;
pub use model::units::{DataSize, Rate, Span, Time};
