//! The packets that the emulated path carries.

use crate::protocol::model::{DataSize, Direction, Ecn, Ssrc, Time};

/// The largest packet of an ordinary link, with its IP header.
pub const MTU: DataSize = DataSize::bytes(1500);

/// A packet on the path. The path uses its size, ECN field and kind, and never reads its `body`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet<B> {
    /// Including the IP header.
    pub size: DataSize,
    pub ecn: Ecn,
    pub content: TrafficKind,
    pub body: B,
}

impl<B> Packet<B> {
    /// The same packet with its body converted.
    pub fn map<C>(self, convert: impl FnOnce(B) -> C) -> Packet<C> {
        Packet { size: self.size, ecn: self.ecn, content: self.content, body: convert(self.body) }
    }
}

/// The kind of traffic that a packet belongs to, for the link statistics. Its only other effect is
/// that jitter never reorders cross traffic (RFC 8868 §4.5).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrafficKind {
    Rtp { ssrc: Ssrc, payload_type: u8, sequence: u16, padded: bool },
    Tcp,
    UdpCrossTraffic,
    Other,
}

impl TrafficKind {
    /// Classifies a UDP payload as RTP or other by its header (RFC 5761 §4), which SRTP does not
    /// encrypt.
    pub fn from_udp_payload(payload: &[u8]) -> Self {
        let Some(header) = payload.first_chunk::<12>() else { return Self::Other };
        let is_version_2 = header[0] >> 6 == 2;
        let is_rtcp = (192..224).contains(&header[1]);
        if !is_version_2 || is_rtcp {
            return Self::Other;
        }
        Self::Rtp {
            ssrc: Ssrc(u32::from_be_bytes([header[8], header[9], header[10], header[11]])),
            payload_type: header[1] & 0x7f,
            sequence: u16::from_be_bytes([header[2], header[3]]),
            padded: header[0] & 0x20 != 0,
        }
    }
}

/// The identifier of a bidirectional flow on the path, like a 5-tuple in a router.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowId(pub(super) usize);

/// A packet that has reached the far end.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Delivery<B> {
    pub at: Time,
    pub direction: Direction,
    pub flow: FlowId,
    /// After any marking or bleaching by the path.
    pub ecn: Ecn,
    pub body: B,
}

/// A packet inside the path, with its progress along its route.
#[derive(Debug, Clone)]
pub(super) struct InFlightPacket<B> {
    pub packet: Packet<B>,
    pub flow: FlowId,
    pub direction: Direction,
    /// The index, in its route, of the next link to enter.
    pub next_hop: usize,
    /// When it entered its current link.
    pub arrived: Time,
}
