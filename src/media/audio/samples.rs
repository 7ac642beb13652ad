//! Raw audio from the built-in tune, a file or a microphone, cut into 20 ms frames.

use std::path::Path;

use super::pcm::{FRAME_BYTES, PCM};
use super::tune;
use crate::media::choice::AudioChoice;
use crate::media::error::MediaError;
use crate::media::gst::{SourcePipeline, bytes_of, device_clock};
use crate::media::pipelines::{Pipelines, Role};
use crate::media::player::Player;
use crate::protocol::model::{AUDIO_FRAME, Span};

/// The most microphone buffers, of about 10 ms each, that are queued for a slow caller.
const MAX_QUEUED_BUFFERS: usize = 20;

/// A reader that makes one pass through an audio source.
#[derive(Debug)]
pub(super) enum Samples {
    Tune {
        next: usize,
    },
    Pipeline {
        source: Box<SourcePipeline>,
        buffered: Vec<u8>,
        /// When the end of `buffered` was captured, if the source is a device.
        buffered_end: Span,
    },
}

impl Samples {
    /// Returns `None` for [`AudioChoice::None`].
    pub fn open(
        choice: &AudioChoice,
        pipelines: &Pipelines,
        player: Option<&Player>,
    ) -> Result<Option<Self>, MediaError> {
        Ok(match choice {
            AudioChoice::None => None,
            AudioChoice::Generated => Some(Self::Tune { next: 0 }),
            AudioChoice::File(path) => Some(Self::file(path, pipelines)?),
            AudioChoice::Microphone => Some(Self::microphone(pipelines, player)?),
        })
    }

    fn file(path: &Path, pipelines: &Pipelines) -> Result<Self, MediaError> {
        Self::from_pipeline(SourcePipeline::file(path, &pipelines.get(Role::AudioFile), PCM)?)
    }

    fn microphone(pipelines: &Pipelines, player: Option<&Player>) -> Result<Self, MediaError> {
        let mut microphone = pipelines.get(Role::Microphone);
        if let Some(probe) = player.and_then(Player::echo_probe) {
            let canceller = pipelines.get(Role::EchoCanceller);
            microphone.elements +=
                &format!(" ! capsfilter caps=\"{PCM}\" ! {} probe={probe}", canceller.elements);
            microphone.file = microphone.file.or(canceller.file);
        }
        Self::from_pipeline(SourcePipeline::device(&microphone, PCM, MAX_QUEUED_BUFFERS)?)
    }

    /// Waits for the first samples, so that a bad source fails before the call starts.
    fn from_pipeline(source: SourcePipeline) -> Result<Self, MediaError> {
        let first =
            source.pull()?.map(|sample| bytes_of(&sample)).filter(|bytes| !bytes.is_empty());
        let buffered = first.ok_or_else(|| source.error("it has no audio"))?.into();
        Ok(Self::Pipeline { source: Box::new(source), buffered, buffered_end: device_clock::now() })
    }

    /// When a device finished capturing the latest frame, on the [`device_clock`].
    pub fn frame_end(&self) -> Option<Span> {
        match self {
            Self::Tune { .. } => None,
            Self::Pipeline { buffered, buffered_end, .. } => {
                Some(*buffered_end - duration_of(buffered))
            }
        }
    }

    /// The next frame of PCM, or `None` at the end. The last frame is padded with silence.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>, MediaError> {
        match self {
            Self::Tune { next } => {
                if *next == tune::FRAMES {
                    return Ok(None);
                }
                let frame = tune::frame(*next);
                *next += 1;
                Ok(Some(frame))
            }
            Self::Pipeline { source, buffered, buffered_end } => {
                while buffered.len() < FRAME_BYTES {
                    match source.pull()? {
                        Some(sample) => {
                            let bytes = bytes_of(&sample);
                            *buffered_end =
                                device_clock::capture_time(&sample, duration_of(&bytes));
                            buffered.extend(bytes);
                        }
                        None if buffered.is_empty() => return Ok(None),
                        None => buffered.resize(FRAME_BYTES, 0),
                    }
                }
                Ok(Some(buffered.drain(..FRAME_BYTES).collect()))
            }
        }
    }
}

fn duration_of(pcm: &[u8]) -> Span {
    AUDIO_FRAME * (pcm.len() as f64 / FRAME_BYTES as f64)
}
