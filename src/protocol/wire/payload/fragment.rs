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

/// Segmentation offload takes only a run of equal packets. It begins at rates where a frame has far
/// more packets than this.
const MANY_FRAGMENTS: usize = 64;

/// The fewest fragments of at most `max_size` bytes. Their sizes differ by one byte at most. If there
/// are many, the larger come first.
pub fn split_evenly(data: &[u8], max_size: usize) -> impl Iterator<Item = Fragment<'_>> {
    let count = data.len().div_ceil(max_size.max(1));
    let boundary = move |index: usize| {
        if count < MANY_FRAGMENTS {
            return data.len() * index / count;
        }
        data.len() / count * index + index.min(data.len() % count)
    };
    (0..count).map(move |index| Fragment {
        first: index == 0,
        last: index + 1 == count,
        data: &data[boundary(index)..boundary(index + 1)],
    })
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn fragments_are_even_and_many_of_them_never_grow(length in 1..9000_usize, max in 1..200_usize) {
            let data = vec![0; length];
            let sizes = Vec::from_iter(split_evenly(&data, max).map(|it| it.data.len()));
            let least = length / length.div_ceil(max);
            prop_assert_eq!(sizes.iter().sum::<usize>(), length);
            prop_assert!(sizes.iter().all(|size| (least..=max.min(least + 1)).contains(size)));
            prop_assert!(sizes.len() < MANY_FRAGMENTS || sizes.iter().rev().is_sorted());
        }
    }
}
