//! Splits a frame or a NAL unit into fragments of equal size, one for each RTP packet.

use bytes::Bytes;

use crate::protocol::wire::descriptor::PayloadDescriptor;

/// An RTP payload, as its descriptor and the data after it.
pub type SplitPayload = (PayloadDescriptor, Bytes);

/// A slice of the data, and whether it is the first and the last.
pub struct Fragment<'a> {
    pub first: bool,
    pub last: bool,
    pub data: &'a [u8],
}

/// The fewest fragments of at most `max_size` bytes. Their sizes differ by one byte at most, and the
/// larger come first, because segmentation offload takes only a run of equal packets.
pub fn split_evenly(data: &[u8], max_size: usize) -> impl Iterator<Item = Fragment<'_>> {
    let count = data.len().div_ceil(max_size.max(1));
    let (size, larger) = (data.len() / count.max(1), data.len() % count.max(1));
    let boundary = move |index: usize| size * index + index.min(larger);
    (0..count).map(move |index| Fragment {
        first: index == 0,
        last: index + 1 == count,
        data: &data[boundary(index)..boundary(index + 1)],
    })
}
