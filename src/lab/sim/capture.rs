//! A sender's capture and encoding in virtual time, on its host's clock.

use std::collections::VecDeque;

use rand::RngExt;

use crate::lab::harness::{QualityScorer, SourceMedia};
use crate::lab::scenario::FlowSettings;
use crate::media::{AudioLoop, Clip, MediaError, VideoEncoder};
use crate::protocol::endpoint::Endpoint;
use crate::protocol::model::{AUDIO_FRAME, EncodedAudio, EncodedVideo, Seed, Span, Time};

/// A simulated camera, microphone and encoder that feed one endpoint.
pub struct SimCapture {
    clip: Clip,
    encoder: Box<dyn VideoEncoder>,
    encoding_time: Span,
    pictures: u64,
    next_picture: Time,
    /// Encoded frames, each with the time at which its simulated encoding ends.
    encoding: VecDeque<(Time, EncodedVideo)>,
    audio: Option<AudioLoop>,
    audio_packets: u64,
    /// When the next audio packet is complete.
    next_audio: Time,
    pub paused: bool,
}

impl SimCapture {
    pub fn new(
        source_media: &SourceMedia,
        flow: &FlowSettings,
        seed: Seed,
        start: Time,
    ) -> Result<Self, MediaError> {
        // A random phase keeps flows that start together from sending every frame together.
        let phase =
            source_media.clip.format().interval * seed.branch("phase", 0).random().random::<f64>();
        let audio = source_media.audio.clone().filter(|_| flow.audio);
        Ok(Self {
            clip: source_media.clip.clone(),
            encoder: source_media.clip.encoder(flow.sender.codec, seed.branch("encoder", 0))?,
            encoding_time: flow.encoding_time,
            pictures: 0,
            next_picture: start + phase,
            encoding: VecDeque::new(),
            next_audio: if audio.is_some() { start + phase + AUDIO_FRAME } else { Time::NEVER },
            audio,
            audio_packets: 0,
            paused: false,
        })
    }

    pub fn deadline(&self) -> Time {
        let encoded = self.encoding.front().map_or(Time::NEVER, |frame| frame.0);
        self.next_picture.min(self.next_audio).min(encoded)
    }

    pub fn handle_timeout(
        &mut self,
        now: Time,
        endpoint: &mut Endpoint,
        scorer: Option<&mut QualityScorer>,
    ) -> Result<(), MediaError> {
        if self.next_audio <= now {
            self.capture_audio(now, endpoint);
        }
        if self.next_picture <= now {
            if !self.paused {
                self.capture_video(now, endpoint, scorer)?;
            }
            self.pictures += 1;
            self.next_picture += self.encoder.next_interval(self.clip.format().interval);
        }
        if self.encoding.front().is_some_and(|frame| frame.0 <= now)
            && let Some((_, frame)) = self.encoding.pop_front()
        {
            endpoint.handle_video(now, frame);
        }
        Ok(())
    }

    fn capture_audio(&mut self, now: Time, endpoint: &mut Endpoint) {
        if !self.paused
            && let Some(audio) = &self.audio
        {
            let data = audio.packet(self.audio_packets, endpoint.audio_loss());
            endpoint
                .handle_audio(now, EncodedAudio { captured: self.next_audio - AUDIO_FRAME, data });
        }
        self.audio_packets += 1;
        self.next_audio += AUDIO_FRAME;
    }

    fn capture_video(
        &mut self,
        now: Time,
        endpoint: &mut Endpoint,
        scorer: Option<&mut QualityScorer>,
    ) -> Result<(), MediaError> {
        let picture = self.clip.picture(self.pictures)?;
        if let Some(request) = endpoint.handle_capture(now, self.next_picture) {
            let frame = self.encoder.encode(&picture, &request)?;
            // The encoder works on one picture at a time.
            let start = self.encoding.back().map_or(now, |(done, _)| now.max(*done));
            self.encoding.push_back((start + self.encoding_time, frame));
        }
        if let Some(scorer) = scorer {
            scorer.captured(self.next_picture, picture);
        }
        Ok(())
    }
}
