//! The video decoder, and what a receiver does with each decoded frame.

use super::bitstream_size;
#[cfg(feature = "live")]
use super::gst_decoder::GstVideoDecoder;
use super::synthetic::is_synthetic;
use crate::media::error::{CorruptFrame, MediaError};
#[cfg(not(feature = "live"))]
use crate::media::no_gstreamer::NoDecoder as GstVideoDecoder;
use crate::media::picture::{Picture, usable_size};
use crate::media::pipelines::Pipelines;
use crate::protocol::model::{Codec, ReceivedVideo};

/// The result of decoding one frame.
#[derive(Debug, Clone)]
pub enum Decoded {
    Picture(Picture),
    /// A synthetic frame, which has no picture.
    Synthetic,
    /// A valid frame with nothing to show, such as an alternate reference frame.
    Nothing,
    /// The frame cannot be decoded, and neither can any other until the next keyframe.
    Refused,
}

/// What a driver does with a frame that the jitter buffer has released.
#[derive(Debug)]
pub enum Presentation {
    /// Displays the picture, and tells the endpoint that the frame was shown. A synthetic frame
    /// counts as shown, and has no picture.
    Show(Option<Picture>),
    /// Does nothing, because the frame is late or has no picture to show.
    Skip,
    /// Tells the endpoint that decoding failed, so that it requests a keyframe.
    DecodeFailed,
}

/// A video decoder that follows the codec of the frames that it is given.
#[derive(Debug)]
pub struct VideoDecoder {
    pipelines: Pipelines,
    active: Option<ActiveDecoder>,
    has_warned: bool,
}

/// The running decoder for one codec.
#[derive(Debug)]
struct ActiveDecoder {
    codec: Codec,
    decoder: GstVideoDecoder,
    has_keyframe: bool,
}

impl VideoDecoder {
    pub fn new(pipelines: &Pipelines) -> Self {
        Self { pipelines: pipelines.clone(), active: None, has_warned: false }
    }

    /// Loads a codec's plugin before its first frame, so that the frame is shown sooner.
    pub fn prepare(&mut self, codec: Codec) -> Result<(), MediaError> {
        self.activate(codec).map(drop)
    }

    /// Decodes a frame for display. A late frame is still decoded, as later frames refer to it.
    pub fn present(&mut self, frame: &ReceivedVideo) -> Result<Presentation, MediaError> {
        Ok(match self.decode(frame)? {
            Decoded::Refused => Presentation::DecodeFailed,
            Decoded::Picture(picture) if !frame.late => Presentation::Show(Some(picture)),
            Decoded::Synthetic if !frame.late => Presentation::Show(None),
            _ => Presentation::Skip,
        })
    }

    /// Decodes a frame. An error means a missing plugin or an invalid pipeline, never a bad frame.
    pub fn decode(&mut self, frame: &ReceivedVideo) -> Result<Decoded, MediaError> {
        if is_synthetic(&frame.data) {
            return Ok(Decoded::Synthetic);
        }
        // A few header bytes can make a decoder allocate gigabytes, so check the sizes first.
        let mut sizes = bitstream_size::sizes(frame.codec, &frame.data).into_iter();
        if let Some(why) = sizes.find_map(|size| usable_size(size).err()) {
            if !self.has_warned {
                self.has_warned = true;
                tracing::warn!("the peer's video cannot be decoded: {why}");
            }
            if let Some(active) = &mut self.active {
                active.has_keyframe = false;
            }
            return Ok(Decoded::Refused);
        }
        let active = self.activate(frame.codec)?;
        active.has_keyframe |= frame.info.is_keyframe();
        if !active.has_keyframe {
            return Ok(Decoded::Refused);
        }
        Ok(match active.decoder.decode(frame) {
            Ok(Some(picture)) => Decoded::Picture(picture),
            Ok(None) => Decoded::Nothing,
            Err(CorruptFrame) => {
                self.active = None;
                Decoded::Refused
            }
        })
    }

    fn activate(&mut self, codec: Codec) -> Result<&mut ActiveDecoder, MediaError> {
        let active = match self.active.take().filter(|active| active.codec == codec) {
            Some(active) => active,
            None => {
                let decoder = GstVideoDecoder::start(codec, &self.pipelines)?;
                ActiveDecoder { codec, decoder, has_keyframe: false }
            }
        };
        Ok(self.active.insert(active))
    }
}
