//! What stands between the network and a session: who the peer is, and SRTP.

use std::net::SocketAddr;

use bytes::Bytes;

use crate::model::{DataSize, Datagram, Ecn, Formats, Lane, Time};

/// Where the far end listens.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Peer {
    pub rtp: SocketAddr,
    /// Where RTCP goes, if not where [`Formats`] implies.
    pub rtcp: Option<SocketAddr>,
}

/// How a port finds and trusts its peer.
#[derive(Debug, Clone, Default)]
pub struct PortSettings {
    /// Without one, the port listens, and learns its peer from what arrives.
    pub peer: Option<Peer>,
}

/// A plain RTP or RTCP datagram from the peer.
#[derive(Debug)]
pub struct Admitted {
    pub is_rtcp: bool,
    pub plain: Bytes,
    /// It is the first from this peer, or from this run of it.
    pub new_peer: bool,
}

/// What a port does of its own accord.
#[derive(Debug)]
pub enum PortOutput {
    Transmit(Datagram),
    /// Something that the user should know, such as that the peer has another key.
    Warning(String),
}

pub struct Port {
    peer: Option<SocketAddr>,
}

impl Port {
    pub fn new(settings: PortSettings, _formats: &Formats, _now: Time) -> Self {
        Self { peer: settings.peer.map(|peer| peer.rtp) }
    }

    /// Where the peer is, once packets can go to it.
    pub fn peer(&self) -> Option<SocketAddr> {
        self.peer
    }

    /// What sealing adds to an RTP packet.
    pub fn overhead(&self) -> DataSize {
        DataSize::ZERO
    }

    pub fn admit(&mut self, _now: Time, datagram: Datagram) -> Option<Admitted> {
        let new_peer = self.peer.replace(datagram.remote) != Some(datagram.remote);
        let is_rtcp = matches!(datagram.payload.get(1), Some(192..=223));
        Some(Admitted { is_rtcp, plain: datagram.payload, new_peer })
    }

    /// Makes a datagram of a packet. `lane` is the one it would take if nothing were bundled.
    pub fn seal(&mut self, _now: Time, _lane: Lane, plain: Bytes) -> Option<Datagram> {
        Some(Datagram { lane: Lane::Video, remote: self.peer?, ecn: Ecn::NotEct, payload: plain })
    }

    /// The peer said goodbye. A listening port is free for the next.
    pub fn release(&mut self) {}

    pub fn deadline(&self) -> Time {
        Time::NEVER
    }

    pub fn handle_timeout(&mut self, _now: Time) {}

    pub fn poll_output(&mut self) -> Option<PortOutput> {
        None
    }
}
