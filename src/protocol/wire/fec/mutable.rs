//! The mutable RTP header extensions, which FEC does not protect.
//!
//! libwebrtc computes FEC before its pacer fills these in, and a relay may rewrite them. So its
//! sender and receiver take their values as zero (`RtpPacket::ZeroMutableExtensions`), as ours do.

use bytes::Bytes;

use crate::protocol::model::ExtensionIds;
use crate::protocol::wire::header_extensions::HeaderExtensions;

/// The bytes of the video timing extension that the encoder writes. The pacer's and the network's
/// follow them.
const VIDEO_TIMING_FIXED_BYTES: usize = 7;

/// A copy of an RTP packet with the values of its mutable extensions set to zero.
pub fn zero_mutable_extensions(packet: &[u8], ids: &ExtensionIds) -> Bytes {
    let mut copy = packet.to_vec();
    for (id, place) in HeaderExtensions::of(packet).into_iter().flatten() {
        if let Some(fixed) = fixed_bytes(id, ids) {
            copy[place].iter_mut().skip(fixed).for_each(|byte| *byte = 0);
        }
    }
    copy.into()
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
