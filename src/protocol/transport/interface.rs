//! The [`Transport`] trait: what an endpoint needs from the layer below RTP.

use std::net::SocketAddr;

use bytes::Bytes;

use super::ice::{IceCommand, IceEvent};
use super::setup_error::SetupError;
use crate::protocol::model::{Component, DataSize, Datagram, Time};

/// A state machine that carries RTP and RTCP packets to and from one peer, in UDP datagrams.
pub trait Transport: Send {
    /// It changes only in a call to another method.
    fn state(&self) -> TransportState;

    /// Returns the decrypted packet in a datagram. There is none if the datagram is from a stranger,
    /// fails authentication, or is for the transport itself.
    fn handle_datagram(&mut self, now: Time, datagram: Datagram) -> Option<IncomingPacket>;

    /// Encrypts and addresses a packet. `component` is the one that it would take without BUNDLE
    /// and RTCP multiplexing. Returns none if the packet may not be sent, or is too large.
    fn protect(&mut self, component: Component, packet: Bytes) -> Option<Datagram>;

    /// Forgets the peer after its BYE, so that a listener is free for the next.
    fn release_peer(&mut self);

    /// Takes what signalling has for ICE. A transport without ICE ignores it.
    fn handle_ice(&mut self, _now: Time, _command: IceCommand) {}

    /// Ends the connection, after the call's last packet.
    fn close(&mut self, _now: Time) {}

    /// When to call [`Self::handle_timeout`].
    fn deadline(&self) -> Time;

    fn handle_timeout(&mut self, now: Time);

    fn poll_output(&mut self) -> Option<TransportOutput>;
}

/// What a sender needs to know about the transport.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TransportState {
    /// The peer's address, once packets can go to it.
    pub peer: Option<SocketAddr>,
    /// What encryption and a relay add to an RTP packet.
    pub srtp_overhead: DataSize,
    /// There is a peer, but a full-sized packet may not go to it until it has sent more.
    pub is_blocked: bool,
}

/// A decrypted RTP or RTCP packet from the peer.
#[derive(Debug)]
pub struct IncomingPacket {
    pub is_rtcp: bool,
    pub bytes: Bytes,
    /// It is the first from a new peer, or from one that has restarted. The peer that a caller first
    /// reaches is not new.
    pub new_peer: bool,
}

/// Something that a transport does of its own accord.
#[derive(Debug)]
pub enum TransportOutput {
    /// Send this handshake datagram.
    Transmit(Datagram),
    /// A call with this peer cannot begin.
    SetupFailed { peer: SocketAddr, cause: SetupError },
    /// Pass this to signalling.
    Ice(IceEvent),
    /// The peer has closed the connection.
    Closed,
    /// The connection could not be made, or is lost. The text says why, and gives the remedy.
    Failed(String),
}
