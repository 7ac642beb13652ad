//! The video and audio that a case's senders send.

use crate::media::{
    AudioChoice, AudioLoop, Clip, MediaError, Pipelines, VideoChoice, VideoDecoder,
};
use crate::protocol::model::Codec;

/// A loaded clip and audio loop, for any number of flows and runs. Clones share them.
#[derive(Debug, Clone)]
pub struct SourceMedia {
    pub clip: Clip,
    pub audio: Option<AudioLoop>,
    pipelines: Pipelines,
}

impl SourceMedia {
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

    /// A decoder for this clip, with its plugin already loaded.
    pub fn decoder(&self, codec: Codec) -> Result<VideoDecoder, MediaError> {
        let mut decoder = VideoDecoder::new(&self.pipelines);
        if self.clip.has_pictures() {
            decoder.prepare(codec)?;
        }
        Ok(decoder)
    }
}
