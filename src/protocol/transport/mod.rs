//! The layer between UDP and RTP: it finds the peer, keeps strangers out, and applies SRTP.
//!
//! An endpoint uses it through [`Transport`]. [`UdpTransport`] goes straight to a known address, and
//! `WebRtcTransport` finds a route with ICE.

mod config;
mod ice;
mod interface;
mod peer_latch;
mod psk_handshake;
mod remote_peer;
mod setup_error;
mod srtp_session;
#[cfg(test)]
mod tests;
mod udp;
#[cfg(feature = "webrtc")]
pub mod webrtc;

pub use config::{Peer, TransportConfig};
pub use ice::{IceCommand, IceEvent, IceServer, TurnCredentials};
pub use interface::{Transport, TransportOutput, TransportState};
pub use setup_error::SetupError;
pub use udp::UdpTransport;
