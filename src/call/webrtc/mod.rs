//! The sockets' side of a WebRTC call: its addresses and servers, the steps before the call, and ICE
//! restarts during it.

mod ice_server;
mod ice_session;
mod interfaces;
mod peer_connection;

pub use ice_server::IceServerUrl;
pub use ice_session::{IceChannel, IceSession};
pub use interfaces::{host_addresses, interface_addresses};
pub use peer_connection::{ConnectedPeer, IceConfig, Negotiation, PeerConnection};
