//! Collects datagrams for generic segmentation offload (GSO), which sends them with one system call.

use std::net::SocketAddr;

use crate::protocol::model::{Ecn, Ssrc};
use crate::protocol::wire::PacketHeader;

/// The most payload that one call can send, with IPv6's header.
const MAX_BYTES: usize = 65_487;

/// Consecutive RTP packets with one destination, ECN code point and size. The last may be shorter. They
/// are of one stream, so that the reader of a capture can tell where each begins.
#[derive(Default)]
pub struct SegmentBatch {
    pub header: Option<(SocketAddr, Ecn, Ssrc)>,
    pub segment_size: usize,
    pub bytes: Vec<u8>,
}

impl SegmentBatch {
    /// Appends a datagram, and returns whether it fitted. Any RTP packet fits an empty batch.
    pub fn try_push(&mut self, to: SocketAddr, ecn: Ecn, payload: &[u8], max_count: usize) -> bool {
        let Some(PacketHeader { ssrc, payload_type: Some(_) }) = PacketHeader::peek(payload) else {
            return false;
        };
        if self.header.is_none() {
            self.header = Some((to, ecn, ssrc));
            self.segment_size = payload.len();
        } else if self.header != Some((to, ecn, ssrc))
            || payload.len() > self.segment_size
            || !self.bytes.len().is_multiple_of(self.segment_size)
            || self.bytes.len() + payload.len() > MAX_BYTES.min(self.segment_size * max_count)
        {
            return false;
        }
        self.bytes.extend_from_slice(payload);
        true
    }

    pub fn clear(&mut self) {
        self.header = None;
        self.bytes.clear();
    }
}
