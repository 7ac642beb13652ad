//! Looping video clips: a file, the `generated` clip, or the synthetic source.

use super::encoder::VideoEncoder;
#[cfg(feature = "live")]
use super::real_clip::RealClip;
use super::synthetic::SyntheticEncoder;
use crate::media::choice::VideoChoice;
use crate::media::error::MediaError;
#[cfg(not(feature = "live"))]
use crate::media::no_gstreamer::NoClip as RealClip;
use crate::media::picture::Picture;
use crate::media::pipelines::Pipelines;
use crate::protocol::model::{Codec, DataSize, Provenance, Seed, VideoFormat};

/// The most memory for one clip's decoded pictures in the lab. FourPeople needs 416 MB.
const MAX_LAB_MEMORY: DataSize = DataSize::bytes(512 << 20);

/// A video clip whose pictures are read by index, looping for ever. Clones share decoded pictures.
#[derive(Debug, Clone)]
pub struct Clip {
    /// `None` for the synthetic source, whose pictures have no pixels.
    real: Option<RealClip>,
}

impl Clip {
    /// Loads a clip for virtual time, decoding it once. The camera and the screen are refused.
    pub fn load(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        Self::load_within(MAX_LAB_MEMORY, choice, pipelines)
    }

    /// Loads a clip, and caches its decoded pictures only if all of them fit in `memory`.
    pub(super) fn load_within(
        memory: DataSize,
        choice: &VideoChoice,
        pipelines: &Pipelines,
    ) -> Result<Self, MediaError> {
        let real = match choice {
            VideoChoice::Synthetic => None,
            _ => Some(RealClip::open(choice, pipelines, memory)?),
        };
        Ok(Self { real })
    }

    pub fn format(&self) -> VideoFormat {
        self.real.as_ref().map_or(VideoFormat::CIF_30, RealClip::format)
    }

    /// The picture at `index`. A clip that is too large to cache is fast only when read forward, so
    /// give each flow its own clone.
    pub fn picture(&mut self, index: u64) -> Result<Picture, MediaError> {
        match &mut self.real {
            Some(clip) => clip.picture(index),
            None => Ok(Picture::blank(self.format().size)),
        }
    }

    /// An encoder for this clip. For the synthetic source it is RFC 8593's traffic model.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<Box<dyn VideoEncoder>, MediaError> {
        match &self.real {
            Some(clip) => clip.encoder(codec),
            None => Ok(Box::new(SyntheticEncoder::new(codec, seed))),
        }
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        match &self.real {
            Some(clip) => clip.provenance(codec),
            None => Provenance {
                clip: VideoChoice::Synthetic.to_string(),
                encoder: "RFC 8593 §5".into(),
                ..Provenance::default()
            },
        }
    }

    /// Whether it has real pictures, which can be decoded and scored.
    pub fn has_pictures(&self) -> bool {
        self.real.is_some()
    }
}
