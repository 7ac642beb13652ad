//! The VP8, VP9 and H.264 decoders, as GStreamer pipelines.

use crate::media::error::{CorruptFrame, MediaError};
use crate::media::gst::{ANY_PICTURE, CodecPipeline, coded_caps};
use crate::media::picture::Picture;
use crate::media::pipelines::{Pipelines, Role};
use crate::protocol::model::{Codec, ReceivedVideo, VideoFormat};

/// A running GStreamer decoder for one codec.
#[derive(Debug)]
pub(super) struct GstVideoDecoder {
    pipeline: CodecPipeline,
    /// The consecutive frames that gave no picture.
    frames_without_output: u32,
}

impl GstVideoDecoder {
    pub fn start(codec: Codec, pipelines: &Pipelines) -> Result<Self, MediaError> {
        let role = match codec {
            Codec::Vp8 => Role::Vp8Decoder,
            Codec::Vp9 => Role::Vp9Decoder,
            Codec::H264 => Role::H264Decoder,
        };
        let mut pipeline = CodecPipeline::build(&pipelines.get(role), ANY_PICTURE)?;
        pipeline.start(&coded_caps(codec).parse().expect("the caps are well formed"))?;
        Ok(Self { pipeline, frames_without_output: 0 })
    }

    /// Returns the newest picture, or `None` if the frame is valid but gives none.
    pub fn decode(&mut self, frame: &ReceivedVideo) -> Result<Option<Picture>, CorruptFrame> {
        if frame.data.is_empty() {
            return Err(CorruptFrame);
        }
        let mut buffer = gstreamer::Buffer::from_slice(frame.data.clone());
        if !frame.info.is_keyframe() {
            buffer.make_mut().set_flags(gstreamer::BufferFlags::DELTA_UNIT);
        }
        self.pipeline.push(buffer, VideoFormat::CIF_30.interval).map_err(|_| CorruptFrame)?;
        let first = self.pipeline.pull_output();
        if let Some(newest) = self.pipeline.drain_output().last().or(first) {
            self.frames_without_output = 0;
            return Picture::from_sample(&newest).map(Some).map_err(|_| CorruptFrame);
        }
        self.frames_without_output += 1;
        let max_without_output = match frame.codec {
            // Another sender's B-frames make the decoder delay up to 16 pictures.
            Codec::H264 => 16,
            // A keyframe is always shown. An alternate reference frame never is.
            Codec::Vp8 | Codec::Vp9 if frame.info.is_keyframe() => 0,
            Codec::Vp8 | Codec::Vp9 => 1,
        };
        if self.frames_without_output > max_without_output { Err(CorruptFrame) } else { Ok(None) }
    }
}
