//! What the path carries.

use crate::model::{DataSize, Direction, Ecn, Ssrc, Time};

/// A packet. The path goes by its size and headers, and never looks into its `body`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Packet<B> {
    /// With its IP header.
    pub size: DataSize,
    pub ecn: Ecn,
    pub content: Content,
    pub body: B,
}

/// What kind of traffic a packet is. It decides how the packet is counted, never how it is treated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Content {
    Rtp {
        ssrc: Ssrc,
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
            [first @ 0x80..=0xbf, ..192 | 224.., high, low, _, _, _, _, a, b, c, d, ..] => {
                Self::Rtp {
                    ssrc: Ssrc(u32::from_be_bytes([a, b, c, d])),
                    sequence: u16::from_be_bytes([high, low]),
                    padded: first & 0x20 != 0,
                }
            }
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
