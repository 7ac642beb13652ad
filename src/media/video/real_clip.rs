//! Clips that have real pictures: video files and the `generated` clip.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::clip_cache::ClipCache;
use super::encoder::VideoEncoder;
use super::generated::{self, Scene};
use super::gst_encoder::{GstVideoEncoder, provenance};
use crate::media::catalogue::{SearchPath, sha256_of_file};
use crate::media::choice::VideoChoice;
use crate::media::error::MediaError;
use crate::media::gst;
use crate::media::picture::Picture;
use crate::media::pipelines::Pipelines;
use crate::protocol::model::{Codec, DataSize, Provenance, VideoFormat};

/// The largest file that gets a checksum, which takes about a second. FourPeople has 831 MB.
const MAX_CHECKSUMMED: DataSize = DataSize::bytes(1 << 30);

/// A clip with real pictures, which GStreamer encodes.
#[derive(Debug, Clone)]
pub(super) struct RealClip {
    name: String,
    pipelines: Pipelines,
    format: VideoFormat,
    pictures: ClipPictures,
}

/// Where a clip's pictures come from.
#[derive(Debug, Clone)]
enum ClipPictures {
    /// `drawn` caches each picture. It is empty if they would not fit in memory.
    Generated {
        scene: Arc<Scene>,
        drawn: Arc<[OnceLock<Picture>]>,
    },
    File {
        cache: ClipCache,
        path: PathBuf,
        sha256: Arc<OnceLock<Option<String>>>,
    },
}

impl RealClip {
    pub fn open(
        choice: &VideoChoice,
        pipelines: &Pipelines,
        memory: DataSize,
    ) -> Result<Self, MediaError> {
        let open_file = |path: PathBuf| {
            let (cache, format) = ClipCache::open(&path, pipelines, memory)?;
            Ok((ClipPictures::File { cache, path, sha256: Arc::default() }, format))
        };
        let (pictures, format) = match choice {
            VideoChoice::Generated => {
                gst::start()?;
                let cached = if generated::BYTES <= memory { generated::PICTURES } else { 0 };
                let drawn = (0..cached).map(|_| OnceLock::new()).collect();
                Ok((
                    ClipPictures::Generated { scene: Arc::new(Scene::new()), drawn },
                    generated::FORMAT,
                ))
            }
            VideoChoice::Named(name) => open_file(SearchPath::from_env().require(name)?),
            VideoChoice::File(path) => open_file(path.clone()),
            _ => Err(MediaError::input(format!(
                "the {choice} works only in a call: name a clip or a file"
            ))),
        }?;
        Ok(Self { name: choice.to_string(), pipelines: pipelines.clone(), format, pictures })
    }

    pub fn format(&self) -> VideoFormat {
        self.format
    }

    pub fn picture(&mut self, index: u64) -> Result<Picture, MediaError> {
        match &mut self.pictures {
            ClipPictures::Generated { scene, drawn } => {
                let index = (index % generated::PICTURES as u64) as usize;
                Ok(match drawn.get(index) {
                    Some(cached) => cached.get_or_init(|| scene.draw(index)).clone(),
                    None => scene.draw(index),
                })
            }
            ClipPictures::File { cache, .. } => cache.picture(index),
        }
    }

    pub fn encoder(&self, codec: Codec) -> Result<Box<dyn VideoEncoder>, MediaError> {
        GstVideoEncoder::open(codec, &self.pipelines)
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        let mut provenance = provenance(self.name.clone(), codec, &self.pipelines);
        if let ClipPictures::File { path, sha256, .. } = &self.pictures {
            provenance.sha256 = sha256.get_or_init(|| checksum(path)).clone();
        }
        provenance
    }
}

fn checksum(path: &Path) -> Option<String> {
    if DataSize::bytes(path.metadata().ok()?.len()) > MAX_CHECKSUMMED {
        return None;
    }
    sha256_of_file(path).ok()
}
