//! The video source of a live call: a clip, a camera or the screen.

use super::clip::Clip;
use super::device::{CaptureDevice, wayland_problem};
use super::encoder::VideoEncoder;
use super::gst_encoder::{GstVideoEncoder, provenance};
use crate::media::choice::VideoChoice;
use crate::media::error::MediaError;
use crate::media::picture::Picture;
use crate::media::pipelines::{Pipelines, Role};
use crate::protocol::model::{Codec, DataSize, Provenance, Seed, Span, VideoFormat};

/// The most memory for decoded pictures in a call. It is enough that a still image or a short
/// animation is not reopened many times a second.
const MAX_CALL_MEMORY: DataSize = DataSize::bytes(4 << 20);

/// A call's video source, which yields pictures in order and uses little memory.
#[derive(Debug)]
pub struct VideoSource(VideoInput);

/// What a [`VideoSource`] reads from.
#[derive(Debug)]
enum VideoInput {
    Clip { clip: Clip, next: u64 },
    Device { device: CaptureDevice, choice: VideoChoice, pipelines: Pipelines },
}

impl VideoSource {
    pub fn open(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        let device = |role| {
            let description = pipelines.get(role);
            if let Some(problem) = wayland_problem(&description) {
                tracing::warn!("{problem}");
            }
            let device = CaptureDevice::open(&description)?;
            Ok::<_, MediaError>(VideoInput::Device {
                device,
                choice: choice.clone(),
                pipelines: pipelines.clone(),
            })
        };
        Ok(Self(match choice {
            VideoChoice::Camera => device(Role::Camera)?,
            VideoChoice::Screen => device(Role::ScreenCapture)?,
            _ => {
                let mut clip = Clip::load_within(MAX_CALL_MEMORY, choice, pipelines)?;
                // The decoder starts now, so that the first frame is on time.
                clip.picture(0)?;
                VideoInput::Clip { clip, next: 0 }
            }
        }))
    }

    pub fn format(&self) -> VideoFormat {
        match &self.0 {
            VideoInput::Clip { clip, .. } => clip.format(),
            VideoInput::Device { device, .. } => device.format,
        }
    }

    /// The next picture. A device blocks until it has one; a clip returns at once.
    pub fn next_picture(&mut self) -> Result<Picture, MediaError> {
        match &mut self.0 {
            VideoInput::Clip { clip, next } => {
                let index = *next;
                *next += 1;
                clip.picture(index)
            }
            VideoInput::Device { device, .. } => device.next_picture(),
        }
    }

    /// When a device captured the latest picture, on the [`device_clock`](crate::media::device_clock).
    /// A clip has no such time.
    pub fn capture_time(&self) -> Option<Span> {
        match &self.0 {
            VideoInput::Clip { .. } => None,
            VideoInput::Device { device, .. } => Some(device.captured),
        }
    }

    /// An encoder for this source. For the synthetic source it is RFC 8593's traffic model.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<Box<dyn VideoEncoder>, MediaError> {
        match &self.0 {
            VideoInput::Clip { clip, .. } => clip.encoder(codec, seed),
            VideoInput::Device { pipelines, .. } => GstVideoEncoder::open(codec, pipelines),
        }
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        match &self.0 {
            VideoInput::Clip { clip, .. } => clip.provenance(codec),
            VideoInput::Device { choice, pipelines, .. } => {
                provenance(choice.to_string(), codec, pipelines)
            }
        }
    }
}
