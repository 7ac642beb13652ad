//! The RTP endpoint: one end of a call, with its sender and its receiver. It does no I/O and reads
//! no clock.

#[cfg(any(test, fuzzing))]
#[cfg_attr(fuzzing, allow(dead_code))]
#[path = "tests/bench/mod.rs"]
pub mod bench;
mod config;
mod output;
mod output_queue;
mod peer_state;
mod receiver;
mod rtcp_builder;
mod rtcp_timer;
mod sender;
mod state_machine;
#[cfg(test)]
pub mod tests;
mod warning;

pub use crate::protocol::transport::{Peer, TransportConfig};
pub use config::{ConfigError, EndpointConfig, SendConfig};
pub use output::{EndReason, Output, ReceiverStatus, SenderStatus, Status};
pub use state_machine::Endpoint;
pub use warning::Warning;
