//! What a datagram shows of itself before it is decrypted or parsed.

use super::rtp::{VERSION_2, identity};
use crate::protocol::model::Ssrc;

/// Tells RTCP from RTP on a port that they share (RFC 5761 §4), encrypted or not.
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [0x80..=0xbf, 192..=223, ..])
}

/// The fields that SRTP and SRTCP leave in the clear, and that say where a datagram belongs.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PacketHeader {
    /// Of RTCP, that of its first packet's sender.
    pub ssrc: Ssrc,
    /// RTCP has none.
    pub payload_type: Option<u8>,
}

impl PacketHeader {
    /// There is nothing to see in what is neither RTP nor RTCP.
    pub fn peek(datagram: &[u8]) -> Option<Self> {
        let &[first, second, _, _, sender @ ..] = datagram.first_chunk::<8>()?;
        if is_rtcp(datagram) {
            return Some(Self { ssrc: Ssrc(u32::from_be_bytes(sender)), payload_type: None });
        }
        let (ssrc, _) = identity(datagram).filter(|_| first & 0xc0 == VERSION_2)?;
        Some(Self { ssrc, payload_type: Some(second & 0x7f) })
    }
}
