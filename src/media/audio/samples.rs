//! Sound from the built-in tune, a file or a microphone, cut into frames.

use std::path::Path;

use super::pcm::{FRAME_BYTES, PCM};
use super::tune;
use crate::media::choice::AudioChoice;
use crate::media::error::MediaError;
use crate::media::gst::{SourcePipeline, bytes_of, device_clock};
use crate::media::pipelines::{Pipelines, Role};
use crate::media::player::Player;
use crate::protocol::model::{AUDIO_FRAME, Span};

/// The microphone's buffers, of about 10 ms each, that may wait for a slow caller.
const MAX_WAITING: usize = 20;

/// One pass through a sound.
#[derive(Debug)]
pub(super) enum Samples {
    Signal {
        next: usize,
    },
    Tapped {
        tap: Box<SourcePipeline>,
        spare: Vec<u8>,
        /// When the end of `spare` was captured, if the tap is a device's.
        spare_end: Span,
    },
}

impl Samples {
    /// Gives none for `--audio none`.
    pub fn open(
        choice: &AudioChoice,
        pipelines: &Pipelines,
        player: Option<&Player>,
    ) -> Result<Option<Self>, MediaError> {
        Ok(match choice {
            AudioChoice::None => None,
            AudioChoice::Generated => Some(Self::Signal { next: 0 }),
            AudioChoice::File(path) => Some(Self::file(path, pipelines)?),
            AudioChoice::Microphone => Some(Self::microphone(pipelines, player)?),
        })
    }

    fn file(path: &Path, pipelines: &Pipelines) -> Result<Self, MediaError> {
        Self::tapped(SourcePipeline::file(path, &pipelines.get(Role::AudioFile), PCM)?)
    }

    fn microphone(pipelines: &Pipelines, player: Option<&Player>) -> Result<Self, MediaError> {
        let mut microphone = pipelines.get(Role::Microphone);
        if let Some(probe) = player.and_then(Player::echo_probe) {
            let canceller = pipelines.get(Role::EchoCanceller);
            microphone.elements +=
                &format!(" ! capsfilter caps=\"{PCM}\" ! {} probe={probe}", canceller.elements);
            microphone.file = microphone.file.or(canceller.file);
        }
        Self::tapped(SourcePipeline::device(&microphone, PCM, MAX_WAITING)?)
    }

    /// Waits for the first sound, so that a bad source fails before the call starts.
    fn tapped(tap: SourcePipeline) -> Result<Self, MediaError> {
        let first = tap.pull()?.map(|sample| bytes_of(&sample)).filter(|bytes| !bytes.is_empty());
        let spare = first.ok_or_else(|| tap.fault("it has no sound"))?.into();
        Ok(Self::Tapped { tap: Box::new(tap), spare, spare_end: device_clock::now() })
    }

    /// When a device finished capturing the latest frame, on the [`device_clock`].
    pub fn frame_end(&self) -> Option<Span> {
        match self {
            Self::Signal { .. } => None,
            Self::Tapped { spare, spare_end, .. } => Some(*spare_end - duration_of(spare)),
        }
    }

    /// The next frame of PCM, until the end. Silence completes the last one.
    pub fn next_frame(&mut self) -> Result<Option<Vec<u8>>, MediaError> {
        match self {
            Self::Signal { next } => {
                *next += 1;
                Ok((*next <= tune::FRAMES).then(|| tune::frame(*next - 1)))
            }
            Self::Tapped { tap, spare, spare_end } => {
                while spare.len() < FRAME_BYTES {
                    match tap.pull()? {
                        Some(sample) => {
                            let bytes = bytes_of(&sample);
                            *spare_end = device_clock::capture_time(&sample, duration_of(&bytes));
                            spare.extend(bytes);
                        }
                        None if spare.is_empty() => return Ok(None),
                        None => spare.resize(FRAME_BYTES, 0),
                    }
                }
                Ok(Some(spare.drain(..FRAME_BYTES).collect()))
            }
        }
    }
}

fn duration_of(pcm: &[u8]) -> Span {
    AUDIO_FRAME * (pcm.len() as f64 / FRAME_BYTES as f64)
}
