//! What the path carries.

use crate::protocol::model::{DataSize, Direction, Ecn, Ssrc, Time};

/// The largest packet of an ordinary link, with its IP header.
pub const MTU: DataSize = DataSize::bytes(1500);

/// A packet. The path goes by its size and headers, and never looks into its `body`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet<B> {
    /// With its IP header.
    pub size: DataSize,
    pub ecn: Ecn,
    pub content: Content,
    pub body: B,
}

/// What kind of traffic a packet is. It decides how the packet is counted. The one difference in
/// treatment is that jitter never reorders competing traffic (RFC 8868 §4.5).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Rtp {
        ssrc: Ssrc,
        payload_type: u8,
        sequence: u16,
        padded: bool,
    },
    Tcp,
    /// A competitor's constant UDP.
    Background,
    Other,
}

impl Content {
    /// Tells RTP from the rest by the start of a UDP payload (RFC 5761 §4), which SRTP leaves clear.
    pub fn of_udp(payload: &[u8]) -> Self {
        match *payload {
            [
                first @ 0x80..=0xbf,
                second @ (..192 | 224..),
                high,
                low,
                _,
                _,
                _,
                _,
                a,
                b,
                c,
                d,
                ..,
            ] => Self::Rtp {
                ssrc: Ssrc(u32::from_be_bytes([a, b, c, d])),
                payload_type: second & 0x7f,
                sequence: u16::from_be_bytes([high, low]),
                padded: first & 0x20 != 0,
            },
            _ => Self::Other,
        }
    }
}

/// One conversation on the path, both ways: what a 5-tuple is to a router.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FlowId(pub(super) usize);

/// A packet that has reached the far end.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Delivery<B> {
    pub at: Time,
    pub direction: Direction,
    pub flow: FlowId,
    /// As the path left it.
    pub ecn: Ecn,
    pub body: B,
}

/// A packet on its way.
#[derive(Debug, Clone)]
pub(super) struct InFlightPacket<B> {
    pub packet: Packet<B>,
    pub flow: FlowId,
    pub direction: Direction,
    /// How many links are behind it.
    pub crossed: usize,
    /// When it reached the link that it is on.
    pub arrived: Time,
}
