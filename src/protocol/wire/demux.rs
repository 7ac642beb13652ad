//! Demultiplexing: the header fields that can be read before a datagram is decrypted or parsed.

use super::rtp::{VERSION_2, ssrc_and_sequence};
use crate::protocol::model::Ssrc;

/// Distinguishes RTCP from RTP on a multiplexed port (RFC 5761 §4), encrypted or not.
pub fn is_rtcp(datagram: &[u8]) -> bool {
    matches!(datagram, [0x80..=0xbf, 192..=223, ..])
}

/// The header fields that identify a datagram's stream. SRTP and SRTCP leave them unencrypted.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PacketHeader {
    /// For RTCP, the sender SSRC of the first packet.
    pub ssrc: Ssrc,
    /// `None` for RTCP.
    pub payload_type: Option<u8>,
}

impl PacketHeader {
    /// Returns `None` if the datagram is neither RTP nor RTCP.
    pub fn peek(datagram: &[u8]) -> Option<Self> {
        let &[first, second, _, _, sender @ ..] = datagram.first_chunk::<8>()?;
        if is_rtcp(datagram) {
            return Some(Self { ssrc: Ssrc(u32::from_be_bytes(sender)), payload_type: None });
        }
        if first & 0xc0 != VERSION_2 {
            return None;
        }
        let (ssrc, _) = ssrc_and_sequence(datagram)?;
        Some(Self { ssrc, payload_type: Some(second & 0x7f) })
    }
}
