//! The profile and level of an H.264 encoder's stream, for an SDP file.

use super::encoder::VideoEncoder;
use crate::media::error::MediaError;
use crate::media::picture::Picture;
use crate::protocol::model::{EncodeRequest, FrameId, Rate, Time, VideoFormat, annex_b};

/// The three bytes of RFC 6184's `profile-level-id`, for video up to this format and rate.
///
/// The user may have replaced the encoder's pipeline, so this encodes one picture and reads its SPS.
pub fn profile_level_id(
    mut encoder: Box<dyn VideoEncoder>,
    format: VideoFormat,
    rate: Rate,
) -> Result<Option<[u8; 3]>, MediaError> {
    let grey = Picture::from_rows(format.size, |_, _, row| row.fill(128));
    let first = EncodeRequest::new(FrameId::default(), Time::default(), rate, format);
    let request = EncodeRequest { keyframe: true, ..first };
    let frame = encoder.encode(&grey, &request)?;
    let sps =
        annex_b::units(&frame.data).find(|unit| unit[0] & 0x1f == annex_b::SEQUENCE_PARAMETERS);
    Ok(sps.and_then(|sps| sps[1..].first_chunk().copied()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::Pipelines;
    use crate::media::video::gst_encoder::GstVideoEncoder;
    use crate::protocol::model::{Codec, Resolution};

    #[test]
    fn the_level_grows_with_the_picture_and_the_rate() {
        let id = |width, height, kbps| {
            let format = VideoFormat { size: Resolution { width, height }, ..VideoFormat::CIF_30 };
            let encoder = GstVideoEncoder::open(Codec::H264, &Pipelines::default()).unwrap();
            profile_level_id(encoder, format, Rate::kbps(kbps)).unwrap().unwrap()
        };
        // Constrained baseline, at the levels 1.3, 2 and 3.1 of H.264's table A-1.
        assert_eq!(id(352, 288, 500.0), [0x42, 0xc0, 13]);
        assert_eq!(id(352, 288, 1500.0), [0x42, 0xc0, 20]);
        assert_eq!(id(1280, 720, 1500.0), [0x42, 0xc0, 31]);
    }
}
