//! The APP packet (RFC 3550 §6.7) in which a tidewire receiver reports its long-term reference frames.
//!
//! ```text
//! |                      SSRC of the receiver                     |
//! |      'T'      |      'I'      |      'D'      |      'E'      |
//! |                       SSRC of the video                       |
//! |  golden's tag, or all ones    |  altref's tag, or all ones    |
//! ```

use bytes::BufMut;

use super::app_config::NAME;
use crate::protocol::model::{LtrTag, Ssrc};

const EMPTY: u16 = u16::MAX;

/// The frames in a receiver's two long-term buffers. It is sent when they change, and with each PLI.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LtrReportApp {
    pub ssrc: Ssrc,
    pub media: Ssrc,
    pub held: [Option<LtrTag>; 2],
}

impl LtrReportApp {
    pub(super) const SUBTYPE: u8 = 1;

    /// Words beyond the known ones are left for later versions.
    pub(super) fn parse(body: &[u8]) -> Option<Self> {
        let &[ssrc, NAME, media, [a, b, c, d]] = body.as_chunks().0.first_chunk()? else {
            return None;
        };
        let tag = |bytes| {
            let bits = u16::from_be_bytes(bytes);
            (bits != EMPTY).then(|| LtrTag::from_bits(bits))
        };
        Some(Self {
            ssrc: Ssrc(u32::from_be_bytes(ssrc)),
            media: Ssrc(u32::from_be_bytes(media)),
            held: [[a, b], [c, d]].map(tag),
        })
    }

    pub(super) fn write_to(&self, out: &mut Vec<u8>) {
        out.put_u32(self.ssrc.0);
        out.put_slice(&NAME);
        out.put_u32(self.media.0);
        for tag in self.held {
            out.put_u16(tag.map_or(EMPTY, LtrTag::bits));
        }
    }
}
