//! The pictures of a call.

use super::encoder::provenance;
use super::file::{stated_interval, steady_interval};
use super::{Clip, VideoEncoder};
use crate::media::gst::Tap;
use crate::media::picture::ANY_PICTURE;
use crate::media::pipelines::Role;
use crate::media::scaler::Scaler;
use crate::media::{MediaError, Picture, Pipelines, VideoChoice};
use crate::model::{Codec, DataSize, Provenance, Seed, VideoFormat};

/// The decoded pictures that a call holds: enough that a still picture or a short animation is not
/// opened again many times a second.
const CALL_MEMORY: DataSize = DataSize::bytes(4 << 20);

/// Pictures for a call, one after another, in little memory.
#[derive(Debug)]
pub struct VideoSource(Origin);

#[derive(Debug)]
enum Origin {
    Clip { clip: Clip, next: u64 },
    Device(Device),
}

#[derive(Debug)]
struct Device {
    choice: VideoChoice,
    pipelines: Pipelines,
    tap: Tap,
    format: VideoFormat,
    scaler: Scaler,
}

impl VideoSource {
    pub fn open(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        Ok(Self(match choice {
            VideoChoice::Camera => Origin::Device(Device::open(Role::Camera, choice, pipelines)?),
            VideoChoice::Screen => {
                Origin::Device(Device::open(Role::ScreenCapture, choice, pipelines)?)
            }
            _ => {
                let mut clip = Clip::within(CALL_MEMORY, choice, pipelines)?;
                // The decoder starts now, so that the first frame is on time.
                clip.picture(0)?;
                Origin::Clip { clip, next: 0 }
            }
        }))
    }

    pub fn format(&self) -> VideoFormat {
        match &self.0 {
            Origin::Clip { clip, .. } => clip.format(),
            Origin::Device(device) => device.format,
        }
    }

    /// A device sets the pace: [`Self::next_picture`] waits for it. Otherwise the caller does.
    pub fn is_device(&self) -> bool {
        matches!(self.0, Origin::Device(_))
    }

    pub fn next_picture(&mut self) -> Result<Picture, MediaError> {
        match &mut self.0 {
            Origin::Clip { clip, next } => clip.picture(std::mem::replace(next, *next + 1)),
            Origin::Device(device) => {
                let (picture, _) = capture(&device.tap)?;
                Ok(device.scaler.scale(&picture, device.format.size))
            }
        }
    }

    /// An encoder for these pictures: RFC 8593's model, if the source is `synthetic`.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<VideoEncoder, MediaError> {
        match &self.0 {
            Origin::Clip { clip, .. } => clip.encoder(codec, seed),
            Origin::Device(device) => VideoEncoder::real(codec, &device.pipelines),
        }
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        match &self.0 {
            Origin::Clip { clip, .. } => clip.provenance(codec),
            Origin::Device(device) => {
                provenance(device.choice.to_string(), codec, &device.pipelines)
            }
        }
    }
}

impl Device {
    fn open(role: Role, choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        let tap = Tap::device(&pipelines.get(role), ANY_PICTURE, 1)?;
        let (_, format) = capture(&tap)?;
        let (choice, pipelines) = (choice.clone(), pipelines.clone());
        Ok(Self { choice, pipelines, tap, format, scaler: Scaler::default() })
    }
}

fn capture(tap: &Tap) -> Result<(Picture, VideoFormat), MediaError> {
    let sample = tap.pull()?.ok_or_else(|| tap.fault("its pictures have ended"))?;
    let picture = Picture::from_sample(&sample).map_err(|why| tap.fault(why))?;
    let interval = steady_interval(stated_interval(&sample));
    let format = VideoFormat { size: picture.size(), interval };
    Ok((picture, format))
}
