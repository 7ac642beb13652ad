//! A sender's camera, microphone and encoder, on its own host's clock.

use std::collections::VecDeque;

use rand::RngExt;

use crate::lab::harness::{QualityScorer, SourceMedia};
use crate::lab::scenario::FlowSettings;
use crate::media::{AudioLoop, Clip, MediaError, VideoEncoder};
use crate::protocol::endpoint::Endpoint;
use crate::protocol::model::{AUDIO_FRAME, EncodedAudio, EncodedVideo, Seed, Span, Time};

/// Feeds one endpoint with pictures and sound as their times come.
pub struct SimCapture {
    clip: Clip,
    encoder: Box<dyn VideoEncoder>,
    encoding_time: Span,
    pictures: u64,
    next_picture: Time,
    /// Frames that are encoded already, each with the time at which the model lets it out.
    encoding: VecDeque<(Time, EncodedVideo)>,
    sound: Option<AudioLoop>,
    sound_packets: u64,
    /// When the next audio packet is complete.
    next_sound: Time,
    pub paused: bool,
}

impl SimCapture {
    pub fn new(
        footage: &SourceMedia,
        flow: &FlowSettings,
        seed: Seed,
        start: Time,
    ) -> Result<Self, MediaError> {
        // Cameras are not in step, or flows that start together would send each frame together.
        let phase =
            footage.clip.format().interval * seed.branch("phase", 0).random().random::<f64>();
        let sound = footage.audio.clone().filter(|_| flow.audio);
        Ok(Self {
            clip: footage.clip.clone(),
            encoder: footage.clip.encoder(flow.sender.codec, seed.branch("encoder", 0))?,
            encoding_time: flow.encoding_time,
            pictures: 0,
            next_picture: start + phase,
            encoding: VecDeque::new(),
            next_sound: if sound.is_some() { start + phase + AUDIO_FRAME } else { Time::NEVER },
            sound,
            sound_packets: 0,
            paused: false,
        })
    }

    pub fn deadline(&self) -> Time {
        let encoded = self.encoding.front().map_or(Time::NEVER, |frame| frame.0);
        self.next_picture.min(self.next_sound).min(encoded)
    }

    pub fn handle_timeout(
        &mut self,
        now: Time,
        endpoint: &mut Endpoint,
        screen: Option<&mut QualityScorer>,
    ) -> Result<(), MediaError> {
        if self.next_sound <= now {
            self.record_sound(now, endpoint);
        }
        if self.next_picture <= now {
            if !self.paused {
                self.take_picture(now, endpoint, screen)?;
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

    fn record_sound(&mut self, now: Time, endpoint: &mut Endpoint) {
        if let Some(sound) = self.sound.as_ref().filter(|_| !self.paused) {
            let data = sound.packet(self.sound_packets, endpoint.audio_loss());
            endpoint
                .handle_audio(now, EncodedAudio { captured: self.next_sound - AUDIO_FRAME, data });
        }
        self.sound_packets += 1;
        self.next_sound += AUDIO_FRAME;
    }

    fn take_picture(
        &mut self,
        now: Time,
        endpoint: &mut Endpoint,
        screen: Option<&mut QualityScorer>,
    ) -> Result<(), MediaError> {
        let picture = self.clip.picture(self.pictures)?;
        if let Some(order) = endpoint.handle_capture(now, self.next_picture) {
            let frame = self.encoder.encode(&picture, &order)?;
            // The encoder works on one picture at a time.
            let start = self.encoding.back().map_or(now, |(done, _)| now.max(*done));
            self.encoding.push_back((start + self.encoding_time, frame));
        }
        if let Some(screen) = screen {
            screen.captured(self.next_picture, picture);
        }
        Ok(())
    }
}
