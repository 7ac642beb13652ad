//! An RTP/RTCP media endpoint, and a lab that runs the RFC 8867 test cases on it.
//!
//! The product is the `tidewire` command; [`main`] runs it. `docs/architecture.md` maps the inside.
//!
//! To try a congestion controller of your own in calls and in the lab, implement [`Controller`] and
//! hand it to [`main_with`]. `examples/steer.rs` is a whole one.

// The command uses all of the crate, so the default build is the one that finds dead code.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "live")]
mod call;
#[cfg(feature = "cli")]
mod cli;
mod diagnostic;
#[cfg(feature = "lab")]
mod exec;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing), feature = "cli"))]
mod fuzzing;
#[cfg(feature = "lab")]
mod lab;
#[cfg(feature = "lab")]
mod media;
mod protocol;

#[cfg(feature = "cli")]
pub use cli::{main, main_with};
pub use protocol::control::Factory;
pub use protocol::control::{
    Bounds, Controller, Decision, Fate, Feedback, Outcome, Report, SendQueue, SentPacket,
};
pub use protocol::endpoint::Warning;
pub use protocol::model::datagram::Ecn;
pub use protocol::model::event::ControllerState;
pub use protocol::model::settings::Tuning;
pub use protocol::model::units::{DataSize, Rate, Span, Time};
