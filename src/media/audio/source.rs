//! Audio sources that yield Opus packets.

use bytes::Bytes;

use super::fec::wants_fec;
use super::opus::OpusEncoder;
use super::samples::Samples;
use crate::media::choice::AudioChoice;
use crate::media::error::MediaError;
use crate::media::pipelines::{Pipelines, Role};
use crate::media::player::Player;
use crate::protocol::model::{AUDIO_FRAME, Span};

/// How much of a file virtual time uses before it loops.
const MAX_LOOP: Span = Span::secs(120);

/// A call's audio source, which encodes each packet on demand. A file loops.
#[derive(Debug)]
pub struct AudioSource {
    choice: AudioChoice,
    pipelines: Pipelines,
    samples: Samples,
    encoder: OpusEncoder,
}

impl AudioSource {
    /// Returns `None` for [`AudioChoice::None`]. A microphone cancels the echo of `player`'s
    /// speaker.
    pub fn open(
        choice: &AudioChoice,
        pipelines: &Pipelines,
        player: Option<&Player>,
    ) -> Result<Option<Self>, MediaError> {
        let Some(samples) = Samples::open(choice, pipelines, player)? else { return Ok(None) };
        let encoder = OpusEncoder::new(pipelines)?;
        Ok(Some(Self { choice: choice.clone(), pipelines: pipelines.clone(), samples, encoder }))
    }

    fn is_device(&self) -> bool {
        self.choice == AudioChoice::Microphone
    }

    /// When a microphone finished capturing the latest packet, on the
    /// [`device_clock`](crate::media::device_clock). Other sources have no such time.
    pub fn capture_end(&self) -> Option<Span> {
        if self.is_device() { self.samples.frame_end() } else { None }
    }

    /// The next packet of [`AUDIO_FRAME`]. `loss` is the fraction of packets that the peer is
    /// losing. A microphone blocks until it has the samples; other sources return at once.
    pub fn next_packet(&mut self, loss: f64) -> Result<Bytes, MediaError> {
        loop {
            if let Some(frame) = self.samples.next_frame()? {
                return self.encoder.encode(frame, wants_fec(loss));
            }
            if self.is_device() {
                return Err(self.pipelines.get(Role::Microphone).error("its audio has ended"));
            }
            // A pass has at least one frame, or it would not open.
            if let Some(again) = Samples::open(&self.choice, &self.pipelines, None)? {
                self.samples = again;
            }
        }
    }
}

/// Encodes one pass of a source, each frame without in-band FEC and with it. Returns `None` for
/// [`AudioChoice::None`].
pub(super) fn encode_loop(
    choice: &AudioChoice,
    pipelines: &Pipelines,
) -> Result<Option<Vec<[Bytes; 2]>>, MediaError> {
    let Some(mut samples) = Samples::open(choice, pipelines, None)? else { return Ok(None) };
    let mut without_fec = OpusEncoder::new(pipelines)?;
    let mut with_fec = OpusEncoder::new(pipelines)?;
    let mut packets = Vec::new();
    while packets.len() < (MAX_LOOP / AUDIO_FRAME) as usize
        && let Some(frame) = samples.next_frame()?
    {
        packets.push([without_fec.encode(frame.clone(), false)?, with_fec.encode(frame, true)?]);
    }
    Ok(Some(packets))
}
