//! The settings of the UDP transport: the peer's address and the keys.

use std::net::SocketAddr;

use crate::protocol::model::Span;
use crate::protocol::wire::Keying;

/// Another source may take the peer's place once the peer has been silent this long.
pub const PEER_TIMEOUT: Span = Span::millis(500);

/// The addresses that the peer listens on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Peer {
    pub rtp: SocketAddr,
    /// Where RTCP goes, if not to the RTP port or the one above it.
    pub rtcp: Option<SocketAddr>,
}

/// How the transport finds its peer, and how it encrypts.
#[derive(Debug, Clone, Default)]
pub struct TransportConfig {
    /// Without one, the transport listens, and learns its peer from what arrives.
    pub peer: Option<Peer>,
    /// Where a listener's RTCP goes, if not to where the peer's comes from.
    pub rtcp_to: Option<SocketAddr>,
    pub keying: Keying,
}
