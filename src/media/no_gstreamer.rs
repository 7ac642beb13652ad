//! Stand-ins for the parts that need GStreamer, in a build without the `live` feature.
//!
//! Each has the methods of the type that it replaces. Opening real video or audio fails, so no real
//! picture ever exists.

use std::fmt::Display;

use bytes::Bytes;

use super::choice::{AudioChoice, VideoChoice};
use super::error::{CorruptFrame, MediaError};
use super::picture::Picture;
use super::pipelines::Pipelines;
use super::video::VideoEncoder;
use crate::diagnostic::Setting;
use crate::protocol::model::{Codec, DataSize, Provenance, ReceivedVideo, Resolution, VideoFormat};

fn needs_gstreamer(what: impl Display, setting: Setting) -> MediaError {
    let message = format!(
        "{what} needs GStreamer, which this build lacks: enable tidewire's `live` feature, or use \
         `synthetic` video with `generated` audio or none"
    );
    MediaError::input(message).with_settings(&[setting])
}

/// The stand-in for `RealClip`.
#[derive(Debug, Clone)]
pub enum NoClip {}

impl NoClip {
    pub fn open(choice: &VideoChoice, _: &Pipelines, _: DataSize) -> Result<Self, MediaError> {
        Err(needs_gstreamer(format_args!("the video `{choice}`"), Setting::Video))
    }

    pub fn format(&self) -> VideoFormat {
        match *self {}
    }

    pub fn picture(&mut self, _: u64) -> Result<Picture, MediaError> {
        match *self {}
    }

    pub fn encoder(&self, _: Codec) -> Result<Box<dyn VideoEncoder>, MediaError> {
        match *self {}
    }

    pub fn provenance(&self, _: Codec) -> Provenance {
        match *self {}
    }
}

/// The stand-in for `GstVideoDecoder`.
#[derive(Debug)]
pub enum NoDecoder {}

impl NoDecoder {
    pub fn start(codec: Codec, _: &Pipelines) -> Result<Self, MediaError> {
        Err(needs_gstreamer(format_args!("decoding {codec}"), Setting::Video))
    }

    pub fn decode(&mut self, _: &ReceivedVideo) -> Result<Option<Picture>, CorruptFrame> {
        match *self {}
    }
}

/// The stand-in for `Scaler`. It only ever sees synthetic pictures, which have no pixels.
#[derive(Debug, Default)]
pub struct NoScaler {}

impl NoScaler {
    pub fn scale(&mut self, _: &Picture, size: Resolution) -> Picture {
        Picture::blank(size)
    }
}

/// The stand-in for `audio::source::encode_loop`.
pub fn encode_loop(
    choice: &AudioChoice,
    _: &Pipelines,
) -> Result<Option<Vec<[Bytes; 2]>>, MediaError> {
    match choice {
        AudioChoice::None => Ok(None),
        _ => Err(needs_gstreamer(format_args!("the audio `{choice}`"), Setting::Audio)),
    }
}
