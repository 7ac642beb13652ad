//! What the VP8 and VP9 payload formats have in common.

use crate::protocol::model::{PayloadInfo, PayloadStart};

/// A VP8 or VP9 payload, split into its parsed descriptor and its data.
pub struct VpxPayload<'a> {
    pub info: PayloadInfo,
    pub data: &'a [u8],
}

/// Concatenates the payloads' data. Returns `None` unless the first payload starts a frame.
pub fn join(payloads: &[VpxPayload]) -> Option<Vec<u8>> {
    if payloads.first()?.info.start == PayloadStart::Continuation {
        return None;
    }
    Some(payloads.iter().map(|payload| payload.data).collect::<Vec<_>>().concat())
}

/// Skips a picture id of one or two bytes. The receiver uses sequence numbers instead.
pub fn skip_picture_id(rest: &mut &[u8]) -> Option<()> {
    let size = if rest.first()? & 0x80 == 0 { 1 } else { 2 };
    rest.split_off(..size).map(drop)
}
