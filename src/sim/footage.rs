//! The video and the sound that a case's senders send.

use crate::media::{AudioChoice, AudioLoop, Clip, MediaError, Pipelines, VideoChoice};

/// A clip and its sound, ready for any number of flows and runs. Clones share them.
#[derive(Debug, Clone)]
pub struct Footage {
    pub clip: Clip,
    pub audio: Option<AudioLoop>,
    pub pipelines: Pipelines,
}

impl Footage {
    pub fn load(
        video: &VideoChoice,
        audio: &AudioChoice,
        pipelines: &Pipelines,
    ) -> Result<Self, MediaError> {
        Ok(Self {
            clip: Clip::load(video, pipelines)?,
            audio: AudioLoop::load(audio, video, pipelines)?,
            pipelines: pipelines.clone(),
        })
    }
}
