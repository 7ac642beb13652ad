//! One end of a call, as a state machine. It does no I/O and reads no clock.

#[cfg(any(test, fuzzing))]
#[cfg_attr(fuzzing, allow(dead_code))]
#[path = "tests/bench.rs"]
pub mod bench;
mod config;
mod endpoint;
mod output;
mod output_queue;
mod peer_state;
mod receiver;
mod rtcp_sender;
mod rtcp_timer;
mod sender;
#[cfg(test)]
pub mod tests;
mod warning;

pub use crate::protocol::transport::{Peer, TransportConfig};
pub use config::{ConfigError, EndpointConfig, SendConfig};
pub use endpoint::Endpoint;
pub use output::{EndReason, Output, ReceiverStatus, SenderStatus, Status};
pub use warning::Warning;

use crate::protocol::model::Span;

/// The round trip until one is measured: that of RFC 8867's usual path.
const ASSUMED_ROUND_TRIP: Span = Span::millis(100);
