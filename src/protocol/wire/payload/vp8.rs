//! The RTP payload format of VP8 (RFC 7741 §4.2).

use bytes::Bytes;

use super::fragment::{SplitPayload, split_evenly};
use super::vpx::{VpxPayload, skip_picture_id};
use crate::protocol::model::{PayloadInfo, PayloadStart};

// The first byte: X, S and PID.
const EXTENDED: u8 = 0x80;
const STARTS_PARTITION: u8 = 0x10;
const PARTITION: u8 = 0x07;

// The extension byte: I, L, and T or K.
const HAS_PICTURE_ID: u8 = 0x80;
const HAS_BASE_LAYER_INDEX: u8 = 0x40;
const HAS_LAYER_OR_KEY_INDEX: u8 = 0x30;

/// P, in the frame's own first byte (§4.3).
const PREDICTED: u8 = 0x01;

/// The size of the descriptor that we write.
const DESCRIPTOR_SIZE: usize = 4;

pub fn packetize(frame: &Bytes, picture_id: u16, max_size: usize) -> Vec<SplitPayload> {
    let [high, low] = picture_id.to_be_bytes();
    let payloads = split_evenly(frame, max_size.saturating_sub(DESCRIPTOR_SIZE)).map(|fragment| {
        let flags = if fragment.first { EXTENDED | STARTS_PARTITION } else { EXTENDED };
        ([flags, HAS_PICTURE_ID, high, low].into(), frame.slice_ref(fragment.data))
    });
    payloads.collect()
}

pub fn parse(mut rest: &[u8]) -> Option<VpxPayload<'_>> {
    let flags = *rest.split_off_first()?;
    let present = if flags & EXTENDED == 0 { 0 } else { *rest.split_off_first()? };
    if present & HAS_PICTURE_ID != 0 {
        skip_picture_id(&mut rest)?;
    }
    for field in [HAS_BASE_LAYER_INDEX, HAS_LAYER_OR_KEY_INDEX] {
        if present & field != 0 {
            rest.split_off_first()?;
        }
    }
    let starts_frame = flags & (STARTS_PARTITION | PARTITION) == STARTS_PARTITION;
    let starts_keyframe = starts_frame && rest.first()? & PREDICTED == 0;
    let start = if starts_frame { PayloadStart::Picture } else { PayloadStart::Continuation };
    let info = PayloadInfo { start, has_picture: true, starts_keyframe, ..PayloadInfo::default() };
    Some(VpxPayload { info, data: rest })
}
