//! Pictures that can be had by index: a file's, the generated ones, or the synthetic source's blanks.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::clip_cache::ClipCache;
use super::encoder::{VideoEncoder, provenance};
use super::file::VideoFile;
use super::generated::{self, Scene};
use crate::media::catalogue::{SearchPath, sha256_of_file};
use crate::media::choice::VideoChoice;
use crate::media::error::MediaError;
use crate::media::gst;
use crate::media::picture::Picture;
use crate::media::pipelines::Pipelines;
use crate::protocol::model::{Codec, DataSize, Provenance, Seed, VideoFormat};

/// The decoded pictures that the lab holds for one clip. FourPeople's take 416 MB.
const LAB_MEMORY: DataSize = DataSize::bytes(512 << 20);

/// The largest file that gets a checksum, which takes about a second. FourPeople has 831 MB.
const LARGEST_CHECKSUMMED: DataSize = DataSize::bytes(1 << 30);

/// Pictures by index, looping for ever. Clones share the decoded frames.
#[derive(Debug, Clone)]
pub struct Clip {
    choice: VideoChoice,
    pipelines: Pipelines,
    format: VideoFormat,
    content: Content,
}

#[derive(Debug, Clone)]
enum Content {
    Synthetic,
    /// The pictures that have been drawn, if there is room to keep them.
    Generated {
        scene: Arc<Scene>,
        drawn: Arc<[OnceLock<Picture>]>,
    },
    File {
        reel: ClipCache,
        path: PathBuf,
        sha256: Arc<OnceLock<Option<String>>>,
    },
}

impl Clip {
    /// For virtual time: decodes the clip once. Refuses the camera and the screen.
    pub fn load(choice: &VideoChoice, pipelines: &Pipelines) -> Result<Self, MediaError> {
        Self::within(LAB_MEMORY, choice, pipelines)
    }

    /// Holds decoded pictures only if all of them fit in `memory`.
    pub(super) fn within(
        memory: DataSize,
        choice: &VideoChoice,
        pipelines: &Pipelines,
    ) -> Result<Self, MediaError> {
        let file = |path: &Path| {
            let (reel, format) = ClipCache::open(path, pipelines, memory)?;
            Ok::<_, MediaError>((
                Content::File { reel, path: path.to_owned(), sha256: Arc::default() },
                format,
            ))
        };
        let (content, format) = match choice {
            VideoChoice::Synthetic => (Content::Synthetic, VideoFormat::CIF_30),
            VideoChoice::Generated => {
                gst::start()?;
                let kept = if generated::BYTES <= memory { generated::PICTURES } else { 0 };
                let drawn = (0..kept).map(|_| OnceLock::new()).collect();
                (Content::Generated { scene: Arc::new(Scene::new()), drawn }, generated::FORMAT)
            }
            VideoChoice::Named(name) => file(&SearchPath::of_user().require(name)?)?,
            VideoChoice::File(path) => file(path)?,
            VideoChoice::Camera | VideoChoice::Screen => {
                let why = format!("the {choice} works only in a call: name a clip or a file");
                return Err(MediaError::Input(why));
            }
        };
        Ok(Self { choice: choice.clone(), pipelines: pipelines.clone(), format, content })
    }

    /// Fails unless a file's first picture decodes.
    pub(in crate::media) fn check(path: &Path, pipelines: &Pipelines) -> Result<(), MediaError> {
        VideoFile::open(path, pipelines).map(drop)
    }

    pub fn format(&self) -> VideoFormat {
        self.format
    }

    /// Give each flow its own clone. A clip too long for memory is quick only going forward.
    pub fn picture(&mut self, index: u64) -> Result<Picture, MediaError> {
        match &mut self.content {
            Content::Synthetic => Ok(Picture::blank(self.format.size)),
            Content::Generated { scene, drawn } => {
                let index = (index % generated::PICTURES as u64) as usize;
                Ok(match drawn.get(index) {
                    Some(kept) => kept.get_or_init(|| scene.draw(index)).clone(),
                    None => scene.draw(index),
                })
            }
            Content::File { reel, .. } => reel.picture(index),
        }
    }

    /// An encoder for these pictures: RFC 8593's model, if the clip is `synthetic`.
    pub fn encoder(&self, codec: Codec, seed: Seed) -> Result<VideoEncoder, MediaError> {
        match self.content {
            Content::Synthetic => Ok(VideoEncoder::synthetic(codec, seed)),
            _ => VideoEncoder::real(codec, &self.pipelines),
        }
    }

    pub fn provenance(&self, codec: Codec) -> Provenance {
        let clip = self.choice.to_string();
        match &self.content {
            Content::Synthetic => {
                Provenance { clip, encoder: "RFC 8593 §5".into(), ..Provenance::default() }
            }
            Content::Generated { .. } => provenance(clip, codec, &self.pipelines),
            Content::File { path, sha256, .. } => Provenance {
                sha256: sha256.get_or_init(|| checksum(path)).clone(),
                ..provenance(clip, codec, &self.pipelines)
            },
        }
    }

    /// Whether there are real pictures, to decode and to measure.
    pub fn has_pictures(&self) -> bool {
        !matches!(self.content, Content::Synthetic)
    }
}

fn checksum(path: &Path) -> Option<String> {
    let size = DataSize::bytes(path.metadata().ok()?.len());
    (size <= LARGEST_CHECKSUMMED).then(|| sha256_of_file(path).ok())?
}
