//! An RTP/RTCP media endpoint, and a lab that runs the RFC 8867 test cases on it.
//!
//! The product is the `tidewire` command; [`main`] runs it. `docs/architecture.md` maps the inside.

mod analysis;
mod breaker;
mod cli;
mod control;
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

pub use cli::main;
