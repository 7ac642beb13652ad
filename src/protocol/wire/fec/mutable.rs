//! The mutable RTP header extensions, which FEC does not protect.
//!
//! libwebrtc computes FEC before its pacer fills these in, and a relay may rewrite them. So its
//! sender and receiver take their values as zero (`RtpPacket::ZeroMutableExtensions`), as ours do.

use bytes::Bytes;

use crate::protocol::model::ExtensionIds;
use crate::protocol::wire::rtp::FIXED_HEADER_SIZE;

/// The bytes of the video timing extension that the encoder writes. The pacer's and the network's
/// follow them.
const VIDEO_TIMING_FIXED_BYTES: usize = 7;

/// A copy of an RTP packet with the values of its mutable extensions set to zero.
pub fn zero_mutable_extensions(packet: &[u8], ids: &ExtensionIds) -> Bytes {
    let mut packet = packet.to_vec();
    zero_in_place(&mut packet, ids);
    packet.into()
}

/// Walks the elements of either form (RFC 8285 §4.2 and §4.3), up to any that is malformed.
fn zero_in_place(packet: &mut [u8], ids: &ExtensionIds) -> Option<()> {
    let first = *packet.first().filter(|first| **first & 0x10 != 0)?;
    let after_csrcs = packet.get_mut(FIXED_HEADER_SIZE + 4 * usize::from(first & 0x0f)..)?;
    let (&mut [profile @ .., high, low], rest) = after_csrcs.split_first_chunk_mut::<4>()?;
    let is_one_byte = match profile {
        [0xbe, 0xde] => true,
        [0x10, 0x00..=0x0f] => false,
        _ => return None,
    };
    let mut elements = rest.get_mut(..4 * usize::from(u16::from_be_bytes([high, low])))?;
    loop {
        let first = *elements.split_off_first_mut()?;
        let (id, length) = match (first, is_one_byte) {
            (0, _) => continue,
            (0xf0.., true) => return None,
            (_, true) => (first >> 4, (first & 0x0f) + 1),
            (_, false) => (first, *elements.split_off_first_mut()?),
        };
        let value = elements.split_off_mut(..usize::from(length))?;
        if let Some(fixed) = fixed_bytes(id, ids) {
            value.iter_mut().skip(fixed).for_each(|byte| *byte = 0);
        }
    }
}

/// How many of an extension's first bytes stay as they are, if it is mutable.
fn fixed_bytes(id: u8, ids: &ExtensionIds) -> Option<usize> {
    let whole =
        [ids.abs_send_time, ids.draft_send_time, ids.transport_sequence, ids.transmission_offset];
    if whole.contains(&Some(id)) {
        return Some(0);
    }
    (ids.video_timing == Some(id)).then_some(VIDEO_TIMING_FIXED_BYTES)
}
