//! A way to reach the peer: ICE's candidate pair, reduced to what sending needs.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

/// The peer's address, and the relay that packets go through.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IceRoute {
    pub remote: SocketAddr,
    /// Our relayed address on a TURN server.
    pub relay: Option<SocketAddr>,
}

impl IceRoute {
    pub fn direct(remote: SocketAddr) -> Self {
        Self { remote, relay: None }
    }

    /// The route of a candidate pair.
    pub fn between(local: SocketAddr, remote: SocketAddr) -> Self {
        Self { remote, relay: Some(local).filter(|local| !local.ip().is_unspecified()) }
    }

    /// The address of its local candidate.
    pub fn local(self) -> SocketAddr {
        self.relay.unwrap_or(socket_address(self.remote.is_ipv4()))
    }
}

/// The address that stands for the socket in one IP version. The kernel chooses the interface, so
/// all host and server-reflexive candidates have this one base.
pub fn socket_address(is_ipv4: bool) -> SocketAddr {
    let any: IpAddr =
        if is_ipv4 { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
    SocketAddr::new(any, 9)
}
