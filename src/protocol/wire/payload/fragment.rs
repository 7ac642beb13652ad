//! Splits a frame or a NAL unit into fragments of equal size, one for each RTP packet.

/// A slice of the data, and whether it is the first and the last.
pub struct Fragment<'a> {
    pub first: bool,
    pub last: bool,
    pub data: &'a [u8],
}

/// The fewest fragments of at most `max_size` bytes. Their sizes differ by one byte at most.
pub fn split_evenly(data: &[u8], max_size: usize) -> impl Iterator<Item = Fragment<'_>> {
    let count = data.len().div_ceil(max_size.max(1));
    let boundary = move |index| data.len() * index / count;
    (0..count).map(move |index| Fragment {
        first: index == 0,
        last: index + 1 == count,
        data: &data[boundary(index)..boundary(index + 1)],
    })
}
