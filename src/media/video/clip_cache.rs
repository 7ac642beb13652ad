//! A video file's decoded pictures by index, looping, within a memory limit.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::VideoFile;
use crate::media::error::MediaError;
use crate::media::picture::Picture;
use crate::media::pipelines::Pipelines;
use crate::protocol::model::{DataSize, VideoFormat};

/// A file's pictures: cached if they all fit in memory, and otherwise decoded on demand.
#[derive(Debug, Clone)]
pub(super) enum ClipCache {
    /// The whole file, decoded.
    Cached(Arc<[Picture]>),
    Streamed(Box<ClipStream>),
}

/// A reader for a file that is too large to cache, which decodes it again on each pass.
#[derive(Debug)]
pub(super) struct ClipStream {
    path: PathBuf,
    pipelines: Pipelines,
    pass: Option<VideoFile>,
    /// The latest picture, and its index.
    latest: Option<(u64, Picture)>,
}

impl ClipCache {
    /// Caches the file's pictures if they fit in `memory`.
    pub fn open(
        path: &Path,
        pipelines: &Pipelines,
        memory: DataSize,
    ) -> Result<(Self, VideoFormat), MediaError> {
        let mut file = VideoFile::open(path, pipelines)?;
        let mut pictures = Vec::new();
        let mut cached = DataSize::ZERO;
        while let Some(picture) = file.next_picture()? {
            cached += DataSize::bytes(picture.pixels().len() as u64);
            if cached > memory && !pictures.is_empty() {
                let stream = ClipStream::new(path, pipelines);
                return Ok((Self::Streamed(Box::new(stream)), file.format));
            }
            pictures.push(picture);
        }
        Ok((Self::Cached(pictures.into()), file.format))
    }

    pub fn picture(&mut self, index: u64) -> Result<Picture, MediaError> {
        match self {
            Self::Cached(pictures) => {
                Ok(pictures[(index % pictures.len() as u64) as usize].clone())
            }
            Self::Streamed(stream) => stream.picture(index),
        }
    }
}

impl ClipStream {
    fn new(path: &Path, pipelines: &Pipelines) -> Self {
        Self { path: path.to_owned(), pipelines: pipelines.clone(), pass: None, latest: None }
    }

    fn picture(&mut self, wanted: u64) -> Result<Picture, MediaError> {
        loop {
            let next = match &self.latest {
                Some((index, picture)) if *index == wanted => return Ok(picture.clone()),
                Some((index, _)) if *index < wanted => index + 1,
                _ => {
                    self.pass = None;
                    0
                }
            };
            self.latest = Some((next, self.next_picture()?));
        }
    }

    fn next_picture(&mut self) -> Result<Picture, MediaError> {
        loop {
            let pass = match &mut self.pass {
                Some(pass) => pass,
                None => self.pass.insert(VideoFile::open(&self.path, &self.pipelines)?),
            };
            // A pass has at least one picture, or it would not have opened.
            match pass.next_picture()? {
                Some(picture) => return Ok(picture),
                None => self.pass = None,
            }
        }
    }
}

/// A clone reads the file for itself.
impl Clone for ClipStream {
    fn clone(&self) -> Self {
        Self::new(&self.path, &self.pipelines)
    }
}
