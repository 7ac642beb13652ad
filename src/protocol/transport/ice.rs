//! What passes between a transport that uses ICE (RFC 8445) and the signalling of its call.

use std::fmt;
use std::net::SocketAddr;

use crate::protocol::wire::IceParameters;

/// A STUN server, or with credentials a TURN server.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct IceServer {
    pub address: SocketAddr,
    pub credentials: Option<TurnCredentials>,
}

/// The long-term credentials of a TURN server (RFC 8489 §9.2).
#[derive(Clone, PartialEq, Eq)]
pub struct TurnCredentials {
    pub username: String,
    pub password: String,
}

impl fmt::Debug for TurnCredentials {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("TurnCredentials").finish_non_exhaustive()
    }
}

/// An order from signalling to the transport.
#[derive(Debug, Clone)]
pub enum IceCommand {
    /// Makes new credentials, and gathers candidates for them. During a call, this begins an ICE
    /// restart. `hosts` are the socket's own addresses.
    Gather { hosts: Vec<SocketAddr>, servers: Vec<IceServer> },
    /// Adds the peer's candidates. New credentials start the connectivity checks again.
    SetRemote(IceParameters),
}

/// News from the transport for signalling.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum IceEvent {
    /// The outcome of [`IceCommand::Gather`].
    Gathered(IceParameters),
    /// A STUN or TURN server gave no candidate. The text says why.
    ServerFailed(String),
    /// Media can go to the peer at this address. It is relayed if it leaves through our TURN server.
    Connected { peer: SocketAddr, is_relayed: bool },
    /// The peer has stopped answering. The connection may come back, or an ICE restart may renew it.
    Disconnected,
}
