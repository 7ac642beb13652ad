//! The driver on real sockets and the wall clock. It decides nothing about media.
//!
//! One thread runs each endpoint and its sockets on tokio. Capture, encoding, decoding and
//! saving each have a thread of their own, and reach it through bounded queues.

mod batching;
mod capture;
pub(crate) mod clock;
mod crew;
mod driver;
mod error;
mod holds;
pub(crate) mod path;
mod playback;
mod ports;
mod punctuality;
mod readiness;
mod signals;
mod socket;
mod troubles;

pub(crate) use capture::{CaptureTap, Sources};
pub(crate) use clock::Alarm;
pub(crate) use driver::{Command, Event, Station};
pub(crate) use error::LiveError;
pub(crate) use holds::{hold_restart, restart_wait};
pub(crate) use playback::{ShowTap, Sinks};
pub(crate) use ports::Ports;
pub(crate) use signals::StopSignals;
pub(crate) use socket::Socket;

/// Runs live work to its end on the calling thread. It may use [`tokio::task::spawn_local`].
pub(crate) fn block_on<T>(work: impl Future<Output = T>) -> std::io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    Ok(tokio::task::LocalSet::new().block_on(&runtime, work))
}
