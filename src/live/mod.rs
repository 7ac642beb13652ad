//! The driver on real sockets and the wall clock. It decides nothing about media.
//!
//! One thread runs each endpoint and its sockets on tokio. Capture, encoding, decoding and
//! saving each have a thread of their own, and reach it through bounded queues.

mod batching;
mod capture;
pub(crate) mod clock;
mod media_threads;
mod driver;
mod error;
mod restart_backoff;
pub(crate) mod path;
mod playback;
mod ports;
mod lateness_histogram;
mod readiness;
mod signals;
mod socket;
mod warnings;

pub(crate) use capture::{CaptureTap, MediaSources};
pub(crate) use clock::PreciseTimer;
pub(crate) use driver::{Command, CallEvent, LiveEndpoint};
pub(crate) use error::LiveError;
pub(crate) use restart_backoff::{hold_restart, restart_wait};
pub(crate) use playback::{ShowTap, MediaSinks};
pub(crate) use ports::Ports;
pub(crate) use signals::StopSignals;
pub(crate) use socket::Socket;

/// Runs live work to its end on the calling thread. It may use [`tokio::task::spawn_local`].
pub(crate) fn block_on<T>(work: impl Future<Output = T>) -> std::io::Result<T> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    Ok(tokio::task::LocalSet::new().block_on(&runtime, work))
}
