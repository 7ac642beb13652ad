//! The pictures of a call.

use super::clip::Clip;
use super::device::{Device, wayland_problem};
use super::encoder::VideoEncoder;
use super::gst_encoder::{GstVideoEncoder, provenance};
use crate::media::choice::VideoChoice;
use crate::media::error::MediaError;
use crate::media::picture::Picture;
use crate::media::pipelines::{Pipelines, Role};
use crate::protocol::model::{Codec, DataSize, Provenance, Seed, Span, VideoFormat};

/// The decoded pictures that a call holds: enough that a still picture or a short animation is not
/// opened again many times a second.
const CALL_MEMORY: DataSize = DataSize::bytes(4 << 20);

/// Pictures for a call, one after another, in little memory.
#[derive(Debug)]
pub struct VideoSource(Origin);

#[derive(Debug)]
enum Origin {
    Clip { clip: Clip, next: u64 },
    Device { device: Device, choice: VideoChoice, pipelines: Pipelines },
}

impl VideoSource {
    pub fn open(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        let device = |role| {
            let description = pipelines.get(role);
            if let Some(problem) = wayland_problem(&description) {
                tracing::warn!("{problem}");
            }
            let device = Device::open(&description)?;
            Ok::<_, MediaError>(Origin::Device {
                device,
                choice: choice.clone(),
                pipelines: pipelines.clone(),
            })
        };
        Ok(Self(match choice {
            VideoChoice::Camera => device(Role::Camera)?,
            VideoChoice::Screen => device(Role::ScreenCapture)?,
            _ => {
                let mut clip = Clip::load_within(CALL_MEMORY, choice, pipelines)?;
                // The decoder starts now, so that the first frame is on time.
                clip.picture(0)?;
                Origin::Clip { clip, next: 0 }
            }
        }))
    }

    pub fn format(&self) -> VideoFormat {
        match &self.0 {
            Origin::Clip { clip, .. } => clip.format(),
            Origin::Device { device, .. } => device.format,
        }
    }

    /// The next picture. A device sets the pace, and this waits for it. Otherwise the caller does.
    pub fn next_picture(&mut self) -> Result<Picture, MediaError> {
        match &mut self.0 {
            Origin::Clip { clip, next } => clip.picture(std::mem::replace(next, *next + 1)),
            Origin::Device { device, .. } => device.next_picture(),
        }
    }

    /// When a device captured the latest picture, on the [`device_clock`](crate::media::device_clock).
    /// A clip has no such time.
    pub fn capture_time(&self) -> Option<Span> {
        match &self.0 {
            Origin::Clip { .. } => None,
            Origin::Device { device, .. } => Some(device.captured),
        }
    }

    /// An encoder for these pictures: RFC 8593's model, if the source is `synthetic`.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<Box<dyn VideoEncoder>, MediaError> {
        match &self.0 {
            Origin::Clip { clip, .. } => clip.encoder(codec, seed),
            Origin::Device { pipelines, .. } => GstVideoEncoder::open(codec, pipelines),
        }
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        match &self.0 {
            Origin::Clip { clip, .. } => clip.provenance(codec),
            Origin::Device { choice, pipelines, .. } => {
                provenance(choice.to_string(), codec, pipelines)
            }
        }
    }
}
