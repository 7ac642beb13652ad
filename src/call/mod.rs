//! The driver that runs an endpoint on real sockets and the wall clock.
//!
//! It makes no decisions about the media. One thread runs each endpoint and its sockets on tokio.
//! Capture, encoding, decoding and saving each have their own thread, and reach it through bounded
//! queues.

mod batching;
mod capture;
pub mod clock;
mod driver;
mod encode_usage;
mod error;
pub mod http;
pub mod lateness_histogram;
mod media_threads;
mod playback;
mod ports;
pub mod readiness;
mod restart_backoff;
mod runtime;
pub mod signaling;
mod signals;
mod socket;
mod state_folder;
mod stop_token;
mod warnings;
pub mod webrtc;

pub use capture::{CaptureTap, MediaSources};
pub use clock::PreciseTimer;
pub use driver::{CallEvent, LiveEndpoint};
pub use error::LiveError;
pub use playback::{MediaSinks, ShowTap};
pub use ports::Ports;
pub use restart_backoff::{record_trip, restart_delay};
pub use runtime::{block_on, on_thread};
pub use signals::StopSignals;
pub use socket::Socket;
pub use stop_token::{StopSource, StopToken};
pub use warnings::CallWarning;
