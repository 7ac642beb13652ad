//! Turning received frames into pictures.

use super::synthetic::is_synthetic;
use super::{bitstream_size, coded_caps};
use crate::media::error::MediaError;
use crate::media::gst::CodecPipeline;
use crate::media::picture::{ANY_PICTURE, Picture, usable_size};
use crate::media::pipelines::{Pipelines, Role};
use crate::protocol::model::{Codec, ReceivedVideo, VideoFormat};

/// What came of a frame.
#[derive(Debug, Clone)]
pub enum Decoded {
    Picture(Picture),
    /// A synthetic frame, which has no picture and counts as shown.
    Synthetic,
    /// A valid frame with nothing to show, such as an alternate reference frame.
    Nothing,
    /// Tell the endpoint: only a keyframe will do.
    Refused,
}

impl Decoded {
    /// Whether the frame counts as shown, if it is not late.
    pub fn is_visible(&self) -> bool {
        matches!(self, Self::Picture(_) | Self::Synthetic)
    }
}

/// One frame in, one picture out, in whichever codec comes.
#[derive(Debug)]
pub struct VideoDecoder {
    pipelines: Pipelines,
    running: Option<ActiveDecoder>,
    has_warned: bool,
}

#[derive(Debug)]
struct ActiveDecoder {
    codec: Codec,
    stage: CodecPipeline,
    has_keyframe: bool,
    /// The frames in a row that gave no picture.
    silent: u32,
}

impl VideoDecoder {
    pub fn new(pipelines: &Pipelines) -> Self {
        Self { pipelines: pipelines.clone(), running: None, has_warned: false }
    }

    /// Loads a codec's plugin ahead of its first frame, which then shows sooner.
    pub fn prepare(&mut self, codec: Codec) -> Result<(), MediaError> {
        self.running_for(codec).map(drop)
    }

    /// An error is a missing plugin or a bad pipeline, never a bad frame.
    pub fn decode(&mut self, frame: &ReceivedVideo) -> Result<Decoded, MediaError> {
        if is_synthetic(&frame.data) {
            return Ok(Decoded::Synthetic);
        }
        // A few bytes can make a decoder allocate gigabytes, so it must not see them.
        let mut sizes = bitstream_size::sizes(frame.codec, &frame.data).into_iter();
        if let Some(why) = sizes.find_map(|size| usable_size(size).err()) {
            if !std::mem::replace(&mut self.has_warned, true) {
                tracing::warn!("the peer's video cannot be decoded: {why}");
            }
            self.running.iter_mut().for_each(|running| running.has_keyframe = false);
            return Ok(Decoded::Refused);
        }
        let running = self.running_for(frame.codec)?;
        running.has_keyframe |= frame.info.is_keyframe();
        if !running.has_keyframe {
            return Ok(Decoded::Refused);
        }
        let decoded = running.decode(frame);
        if matches!(decoded, Decoded::Refused) {
            // Its references can no longer be trusted.
            self.running = None;
        }
        Ok(decoded)
    }

    fn running_for(&mut self, codec: Codec) -> Result<&mut ActiveDecoder, MediaError> {
        let running = match self.running.take().filter(|running| running.codec == codec) {
            Some(running) => running,
            None => ActiveDecoder::start(codec, &self.pipelines)?,
        };
        Ok(self.running.insert(running))
    }
}

impl ActiveDecoder {
    fn start(codec: Codec, pipelines: &Pipelines) -> Result<Self, MediaError> {
        let role = match codec {
            Codec::Vp8 => Role::Vp8Decoder,
            Codec::Vp9 => Role::Vp9Decoder,
            Codec::H264 => Role::H264Decoder,
        };
        let mut stage = CodecPipeline::build(&pipelines.get(role), ANY_PICTURE)?;
        stage.start(&coded_caps(codec).parse().expect("the caps are well formed"))?;
        Ok(Self { codec, stage, has_keyframe: false, silent: 0 })
    }

    fn decode(&mut self, frame: &ReceivedVideo) -> Decoded {
        let mut buffer = gstreamer::Buffer::from_slice(frame.data.clone());
        if !frame.info.is_keyframe() {
            buffer.make_mut().set_flags(gstreamer::BufferFlags::DELTA_UNIT);
        }
        if frame.data.is_empty() || self.stage.push(buffer, VideoFormat::CIF_30.interval).is_err() {
            return Decoded::Refused;
        }
        let first = self.stage.answer();
        if let Some(newest) = self.stage.ready().last().or(first) {
            self.silent = 0;
            return Picture::from_sample(&newest).map_or(Decoded::Refused, Decoded::Picture);
        }
        self.silent += 1;
        let most_silent = match self.codec {
            // Another sender's B-frames make the decoder hold up to 16 pictures back.
            Codec::H264 => 16,
            // An alternate reference frame is never shown. A keyframe always is.
            Codec::Vp8 | Codec::Vp9 => u32::from(!frame.info.is_keyframe()),
        };
        if self.silent > most_silent { Decoded::Refused } else { Decoded::Nothing }
    }
}
