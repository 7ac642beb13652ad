//! The media's own parsers, exposed to the fuzzer. Each returns `None` for input that it rejects.

use std::path::Path;

use super::recorder::avc;
use super::video::y4m::Y4mReader;
use super::video::{bitstream_size, is_synthetic};
use crate::protocol::model::Codec;

/// The pixels of all the pictures in a YUV4MPEG2 file.
pub fn y4m_pixels(path: &Path) -> Option<u64> {
    let mut file = Y4mReader::open(path).ok()??;
    let pictures = std::iter::from_fn(|| file.read().ok()?);
    pictures.map(|picture| picture.size().pixels()).reduce(|sum, more| sum + more)
}

/// Does what a receiver does with a keyframe before it decodes or saves it.
pub fn inspect_keyframe(codec: Codec, frame: &[u8]) -> Option<()> {
    is_synthetic(frame);
    let sizes = bitstream_size::sizes(codec, frame);
    if codec == Codec::H264 {
        assert!(avc::with_lengths(frame).len() <= 2 * frame.len() + 4);
        avc::configuration(frame)?;
    }
    sizes.first().map(drop)
}
