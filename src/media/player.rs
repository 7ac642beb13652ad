//! `--play`: the screen and the speaker.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use gstreamer::Buffer;

use super::audio::{OpusDecoder, pcm_caps};
use super::gst::{Feed, Graph};
use super::pipelines::Role;
use super::{MediaError, Picture, Pipelines, picture};
use crate::model::{AUDIO_FRAME, ReceivedAudio, Span};

/// How late a stretch of sound may be handed over without a click.
const SPEAKER_JITTER: Span = Span::millis(20);

/// The longest that pictures wait for a slow speaker. They queue meanwhile.
const LONGEST_LAG: Span = Span::millis(250);

/// The screen and the speaker. No call waits for either.
#[derive(Debug)]
pub struct Player {
    screen: Option<Feed>,
    speaker: Option<Speaker>,
}

#[derive(Debug)]
struct Speaker {
    feed: Feed,
    decoder: Mutex<OpusDecoder>,
    /// The name of the element that tells an echo canceller what was played.
    probe: Option<String>,
    /// From handing over a packet to hearing it.
    lag: OnceLock<Span>,
}

impl Player {
    /// Fails if there is neither. If one is missing, it logs a warning.
    pub fn open(pipelines: &Pipelines) -> Result<Self, MediaError> {
        let screen = Feed::open(&pipelines.get(Role::Screen), Span::ZERO);
        let speaker = Speaker::open(pipelines);
        match (&screen, &speaker) {
            (Err(error @ MediaError::Input(_)), _) | (_, Err(error @ MediaError::Input(_))) => {
                return Err(error.clone());
            }
            (Err(screen), Err(speaker)) => {
                return Err(MediaError::System(format!(
                    "{screen}; {speaker}; use --save in place of --play, or on a desktop install \
                     gstreamer1.0-x and gstreamer1.0-alsa"
                )));
            }
            (Err(error), _) => tracing::warn!("{error}; only the sound is played"),
            (_, Err(error)) => tracing::warn!("{error}; only the picture is shown"),
            _ => {}
        }
        Ok(Self { screen: screen.ok(), speaker: speaker.ok() })
    }

    /// Shows a picture, as late as the speaker plays the sound that was handed over with it.
    pub fn show(&self, picture: &Picture) -> Result<(), MediaError> {
        let Some(screen) = &self.screen else { return Ok(()) };
        let lag = self.speaker.as_ref().and_then(|speaker| speaker.lag.get().copied());
        screen.pour(picture.to_buffer(), &picture::caps(picture.size()), lag.unwrap_or_default())
    }

    pub fn play(&self, audio: &ReceivedAudio) -> Result<(), MediaError> {
        let Some(speaker) = &self.speaker else { return Ok(()) };
        let pcm =
            speaker.decoder.lock().unwrap_or_else(PoisonError::into_inner).decode(&audio.sound)?;
        if speaker.lag.get().is_none()
            && let Some(latency) = speaker.feed.graph().latency().filter(|span| *span > Span::ZERO)
        {
            speaker.lag.get_or_init(|| (latency + AUDIO_FRAME).min(LONGEST_LAG));
        }
        if pcm.is_empty() {
            return Ok(());
        }
        speaker.feed.pour(Buffer::from_slice(pcm), &pcm_caps(), Span::ZERO)
    }

    pub(super) fn echo_probe(&self) -> Option<&str> {
        self.speaker.as_ref()?.probe.as_deref()
    }
}

impl Speaker {
    fn open(pipelines: &Pipelines) -> Result<Self, MediaError> {
        /// A canceller finds its probe by a name that must be unique in the process.
        static PROBES: AtomicU32 = AtomicU32::new(0);

        let (mut speaker, probe) = (pipelines.get(Role::Speaker), pipelines.get(Role::EchoProbe));
        let name = match Graph::parse(&format!("{} ! identity", probe.elements)) {
            Ok(_) => Some(format!("tidewire-probe-{}", PROBES.fetch_add(1, Ordering::Relaxed))),
            Err(why) if probe.file.is_some() => return Err(probe.fault(why)),
            Err(why) => {
                tracing::info!("echo is not cancelled: {why}");
                None
            }
        };
        if let Some(name) = &name {
            speaker.elements = format!("{} name={name} ! {}", probe.elements, speaker.elements);
        }
        Ok(Self {
            feed: Feed::open(&speaker, SPEAKER_JITTER)?,
            decoder: Mutex::new(OpusDecoder::new(pipelines)?),
            probe: name,
            lag: OnceLock::new(),
        })
    }
}
