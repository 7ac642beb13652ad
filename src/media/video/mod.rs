//! Where pictures come from, and the codecs that they pass through.

pub(super) mod bitstream_size;
mod clip;
mod clip_cache;
mod decoder;
mod device;
mod encoder;
mod file;
mod generated;
mod profile;
mod rate_step;
mod source;
mod synthetic;
#[cfg(test)]
mod tests;
pub(super) mod y4m;

pub use clip::Clip;
pub use decoder::{Decoded, VideoDecoder};
pub use encoder::VideoEncoder;
pub use source::VideoSource;
pub(super) use synthetic::is_synthetic;

use crate::protocol::model::Codec;

/// The caps of a codec's frames, as RTP carries them.
fn coded_caps(codec: Codec) -> &'static str {
    match codec {
        // VP8's frames do not name their colour space, and a decoder would guess it from the size.
        Codec::Vp8 => "video/x-vp8,colorimetry=bt601",
        Codec::Vp9 => "video/x-vp9",
        Codec::H264 => "video/x-h264,stream-format=byte-stream,alignment=au",
    }
}
