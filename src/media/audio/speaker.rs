//! Playback of received audio.

use std::sync::atomic::{AtomicU32, Ordering};

use gstreamer::{Buffer, BufferFlags};

use super::opus::OpusDecoder;
use super::pcm::pcm_caps;
use super::playhead::{JITTER_MARGIN, Playhead};
use crate::media::error::MediaError;
use crate::media::gst::{MonitoredPipeline, SinkPipeline, device_clock};
use crate::media::pipelines::{Pipelines, Role};
use crate::protocol::model::{AUDIO_FRAME, AudioPayload, Span};

/// The audio output: an Opus decoder, time stretching, and the sound card's pipeline.
#[derive(Debug)]
pub struct Speaker {
    decoder: OpusDecoder,
    playhead: Playhead,
    sink: SinkPipeline,
    latency: Option<Span>,
    /// The name of the echo canceller's probe, if the canceller is installed.
    pub echo_probe: Option<String>,
}

impl Speaker {
    pub fn open(pipelines: &Pipelines) -> Result<Self, MediaError> {
        /// A canceller finds its probe by a name that must be unique in the process.
        static PROBES: AtomicU32 = AtomicU32::new(0);

        let (mut speaker, probe) = (pipelines.get(Role::Speaker), pipelines.get(Role::EchoProbe));
        let echo_probe = match MonitoredPipeline::parse(&format!("{} ! identity", probe.elements)) {
            Ok(_) => Some(format!("tidewire-probe-{}", PROBES.fetch_add(1, Ordering::Relaxed))),
            Err(why) if probe.file.is_some() => return Err(probe.error(why)),
            Err(why) => {
                tracing::info!("echo is not cancelled: {why}");
                None
            }
        };
        if let Some(name) = &echo_probe {
            speaker.elements = format!("{} name={name} ! {}", probe.elements, speaker.elements);
        }
        Ok(Self {
            sink: SinkPipeline::open(&speaker, JITTER_MARGIN)?,
            decoder: OpusDecoder::new(pipelines)?,
            playhead: Playhead::default(),
            latency: None,
            echo_probe,
        })
    }

    pub fn play(&mut self, payload: &AudioPayload) -> Result<(), MediaError> {
        let samples = self.decoder.decode(payload)?;
        if samples.is_empty() {
            return Ok(());
        }
        if self.latency.is_none() {
            self.latency = self.sink.latency().filter(|span| *span > Span::ZERO);
        }
        let scheduled = self.playhead.schedule(device_clock::now(), samples, self.decoder.channels);
        let pcm: Vec<u8> = scheduled.samples.into_iter().flat_map(i16::to_le_bytes).collect();
        let mut buffer = Buffer::from_slice(pcm);
        if !scheduled.is_seamless {
            buffer.make_mut().set_flags(BufferFlags::DISCONT);
        }
        let mut caps = pcm_caps();
        caps.make_mut().set("channels", self.decoder.channels as i32);
        self.sink.push(buffer, &caps, scheduled.start)
    }

    /// The delay from [`Self::play`] until the audio is heard, once that is known.
    pub fn lag(&self) -> Option<Span> {
        // The decoder runs a packet behind.
        self.latency.map(|latency| latency + AUDIO_FRAME)
    }
}
