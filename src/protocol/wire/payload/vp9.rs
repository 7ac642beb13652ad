//! The RTP payload format of VP9 (draft-ietf-payload-vp9-16 §4.2, since published as RFC 9628).
//!
//! We send one layer, in the non-flexible mode, and receive any layers in either mode.

use bytes::BufMut;

use super::fragment::{SplitPayload, split_evenly};
use super::vpx::{VpxPayload, join, skip_picture_id};
use crate::protocol::model::{EncodedVideo, PayloadInfo, PayloadStart};

// The first byte: I, P, L, F, B, E and V.
const HAS_PICTURE_ID: u8 = 0x80;
const PREDICTED: u8 = 0x40;
const HAS_LAYERS: u8 = 0x20;
const FLEXIBLE: u8 = 0x10;
const BEGINS: u8 = 0x08;
const ENDS: u8 = 0x04;
const HAS_STRUCTURE: u8 = 0x02;

// The scalability structure's first byte: Y and G (§4.2.1).
const HAS_SIZES: u8 = 0x10;
const HAS_GROUP: u8 = 0x08;

/// The size of the descriptor that we write, and of the scalability structure that starts a keyframe.
const DESCRIPTOR_SIZE: usize = 3;
const STRUCTURE_SIZE: usize = 5;

/// The top bits of a superframe index's first and last byte (VP9 bitstream specification, Annex B).
const SUPERFRAME_MARKER: u8 = 0xc0;
const MAX_SUPERFRAME_FRAMES: usize = 8;

pub fn packetize(frame: &EncodedVideo, picture_id: u16, max_size: usize) -> Vec<SplitPayload> {
    let max_descriptor_size =
        if frame.info.is_keyframe() { DESCRIPTOR_SIZE + STRUCTURE_SIZE } else { DESCRIPTOR_SIZE };
    let payloads =
        split_evenly(&frame.data, max_size.saturating_sub(max_descriptor_size)).map(|fragment| {
            let structure = frame.info.is_keyframe() && fragment.first;
            let flag = |bit, is_set| if is_set { bit } else { 0 };
            let flags = HAS_PICTURE_ID
                | flag(PREDICTED, !frame.info.is_keyframe())
                | flag(BEGINS, fragment.first)
                | flag(ENDS, fragment.last)
                | flag(HAS_STRUCTURE, structure);
            let [high, low] = picture_id.to_be_bytes();
            let descriptor = if structure {
                let [width, height] =
                    [frame.size.width, frame.size.height].map(|side| (side as u16).to_be_bytes());
                [flags, high, low, HAS_SIZES, width[0], width[1], height[0], height[1]].into()
            } else {
                [flags, high, low].into()
            };
            (descriptor, frame.data.slice_ref(fragment.data))
        });
    payloads.collect()
}

pub fn parse(mut rest: &[u8]) -> Option<VpxPayload<'_>> {
    let flags = *rest.split_off_first()?;
    let has = |wanted| flags & wanted == wanted;
    if has(HAS_PICTURE_ID) {
        skip_picture_id(&mut rest)?;
    }
    let flexible = has(HAS_PICTURE_ID | FLEXIBLE);
    let mut spatial_layer = 0;
    if has(HAS_LAYERS) {
        spatial_layer = rest.split_off(..if flexible { 1 } else { 2 })?[0] >> 1 & 0x07;
    }
    if flexible && has(PREDICTED) {
        // Each reference's last bit tells whether another follows.
        while rest.split_off_first()? & 1 != 0 {}
    }
    if has(HAS_STRUCTURE) {
        skip_structure(&mut rest)?;
    }
    let start = match (has(BEGINS), spatial_layer) {
        (true, 0) => PayloadStart::Picture,
        (true, _) => PayloadStart::Layer,
        (false, _) => PayloadStart::Continuation,
    };
    let info = PayloadInfo {
        start,
        has_picture: true,
        is_unfinished: !has(ENDS),
        starts_keyframe: start == PayloadStart::Picture && !has(PREDICTED) && !is_inter_frame(rest),
        ..PayloadInfo::default()
    };
    Some(VpxPayload { info, data: rest })
}

/// Joins the payloads of one picture. RTP carries each spatial layer as a frame of its own, and
/// decoders and files need them as one superframe, with an index of their sizes.
pub fn assemble(payloads: &[VpxPayload]) -> Option<Vec<u8>> {
    let mut picture = join(payloads)?;
    let frames = payloads.chunk_by(|_, next| next.info.start != PayloadStart::Layer);
    let sizes = frames.map(|frame| frame.iter().map(|payload| payload.data.len()).sum());
    let sizes: Vec<usize> = sizes.filter(|size| *size > 0).collect();
    if sizes.len() > MAX_SUPERFRAME_FRAMES {
        return None;
    }
    if sizes.len() > 1 {
        let size_bytes = sizes.iter().max()?.ilog2() as usize / 8 + 1;
        let marker = SUPERFRAME_MARKER | ((size_bytes - 1) << 3 | (sizes.len() - 1)) as u8;
        picture.put_u8(marker);
        sizes.iter().for_each(|&size| picture.put_uint_le(size as u64, size_bytes));
        picture.put_u8(marker);
    }
    Some(picture)
}

fn skip_structure(rest: &mut &[u8]) -> Option<()> {
    let flags = *rest.split_off_first()?;
    if flags & HAS_SIZES != 0 {
        rest.split_off(..4 * (usize::from(flags >> 5) + 1))?;
    }
    if flags & HAS_GROUP != 0 {
        for _ in 0..*rest.split_off_first()? {
            let references = usize::from(rest.split_off_first()? >> 2 & 0x03);
            rest.split_off(..references)?;
        }
    }
    Some(())
}

/// Whether the frame's own header says that it is not a keyframe. ffmpeg never sets P.
fn is_inter_frame(frame: &[u8]) -> bool {
    // The marker 0b10 and the profile come first, and profile 3 adds a reserved bit. The next two
    // bits are `show_existing_frame` and `frame_type`.
    match frame.first() {
        Some(header @ 0x80..0xb0) => header & 0x0c != 0,
        Some(header @ 0xb0..0xc0) => header & 0x06 != 0,
        _ => false,
    }
}
