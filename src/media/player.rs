//! Playback of received media on the screen and the speaker.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::audio::Speaker;
use super::error::MediaError;
use super::gst::{SinkPipeline, device_clock, i420_caps};
use super::picture::Picture;
use super::pipelines::{Pipelines, Role};
use crate::diagnostic::Setting;
use crate::protocol::model::{DeviceLatency, ReceivedAudio, Span};

/// The screen and the speaker. Its methods never wait for either device.
#[derive(Debug)]
pub struct Player {
    screen: Option<SinkPipeline>,
    speaker: Option<Mutex<Speaker>>,
}

impl Player {
    /// Fails if neither device opens. If only one does, it logs a warning.
    pub fn open(pipelines: &Pipelines) -> Result<Self, MediaError> {
        let screen = SinkPipeline::open(&pipelines.get(Role::Screen), Span::ZERO);
        let speaker = Speaker::open(pipelines);
        match (&screen, &speaker) {
            (Err(error @ MediaError::Input(_)), _) | (_, Err(error @ MediaError::Input(_))) => {
                return Err(error.clone());
            }
            (Err(screen), Err(speaker)) => {
                let message = format!(
                    "{screen}; {speaker}; save the media instead of playing it, or on a desktop \
                     install gstreamer1.0-x and gstreamer1.0-alsa"
                );
                let settings = [Setting::Save, Setting::Play];
                return Err(MediaError::system(message).with_settings(&settings));
            }
            (Err(error), _) => tracing::warn!("{error}; only the audio is played"),
            (_, Err(error)) => tracing::warn!("{error}; only the video is shown"),
            _ => {}
        }
        Ok(Self { screen: screen.ok(), speaker: speaker.ok().map(Mutex::new) })
    }

    pub fn show(&self, picture: &Picture) -> Result<(), MediaError> {
        let Some(screen) = &self.screen else { return Ok(()) };
        screen.push(picture.to_buffer(), &i420_caps(picture.size()), device_clock::now())
    }

    /// The devices' latency, as far as it is known yet.
    pub fn latency(&self) -> DeviceLatency {
        DeviceLatency {
            screen: self.screen.as_ref().and_then(SinkPipeline::latency).unwrap_or_default(),
            speaker: self.speaker().and_then(|speaker| speaker.lag()).unwrap_or_default(),
        }
    }

    pub fn play(&self, audio: &ReceivedAudio) -> Result<(), MediaError> {
        self.speaker().map_or(Ok(()), |mut speaker| speaker.play(&audio.payload))
    }

    /// The name of the element that tells an echo canceller what was played.
    pub(super) fn echo_probe(&self) -> Option<String> {
        self.speaker()?.echo_probe.clone()
    }

    fn speaker(&self) -> Option<MutexGuard<'_, Speaker>> {
        Some(self.speaker.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
