//! Opus, a packet at a time.

use bytes::Bytes;
use gstreamer::Buffer;

use super::{PCM, pcm_caps};
use crate::media::gst::{NumberProperty, Stage, bytes_of};
use crate::media::pipelines::Role;
use crate::media::{MediaError, Pipelines};
use crate::model::{AUDIO_FRAME, AUDIO_RATE, Sound};

/// The share of lost packets from which in-band FEC is worth the bits that it takes from the sound.
const LOSS_WORTH_FEC: f64 = 0.01;

/// The loss that Opus is told to expect when FEC is wanted. At 20 kbit/s it adds none under 6%.
const EXPECTED_LOSS_PERCENT: f64 = 10.0;

pub(super) fn wants_fec(loss: f64) -> bool {
    loss >= LOSS_WORTH_FEC
}

#[derive(Debug)]
pub(super) struct OpusEncoder {
    stage: Stage,
    expected_loss: Option<NumberProperty>,
}

impl OpusEncoder {
    pub fn new(pipelines: &Pipelines) -> Result<Self, MediaError> {
        let mut stage = Stage::build(&pipelines.get(Role::OpusEncoder), "audio/x-opus")?;
        stage.set_rate(AUDIO_RATE);
        stage.start(&pcm_caps())?;
        let encoder = stage.encoder();
        let expected_loss = encoder.and_then(|e| NumberProperty::of(e, "packet-loss-percentage"));
        Ok(Self { stage, expected_loss })
    }

    /// With `fec`, the packet also holds a coarse copy of the frame before.
    pub fn encode(&mut self, frame: Vec<u8>, fec: bool) -> Result<Bytes, MediaError> {
        if let Some(expected_loss) = &self.expected_loss {
            expected_loss.set(if fec { EXPECTED_LOSS_PERCENT } else { 0.0 });
        }
        self.stage.push(Buffer::from_slice(frame), AUDIO_FRAME)?;
        match (self.stage.answer(), self.stage.ready().next()) {
            (Some(packet), None) => Ok(bytes_of(&packet)),
            _ => Err(self.stage.fault(format!("it must give one packet for each {AUDIO_FRAME}"))),
        }
    }
}

/// Makes sound of packets and of the gaps between them. It runs one packet behind its input.
#[derive(Debug)]
pub(super) struct OpusDecoder {
    pipelines: Pipelines,
    stage: Stage,
}

impl OpusDecoder {
    pub fn new(pipelines: &Pipelines) -> Result<Self, MediaError> {
        let mut stage = Stage::build(&pipelines.get(Role::OpusDecoder), PCM)?;
        let caps = "audio/x-opus,channel-mapping-family=0,channels=1,rate=48000";
        stage.start(&caps.parse().expect("the caps are well formed"))?;
        Ok(Self { pipelines: pipelines.clone(), stage })
    }

    /// The samples that are ready. A bad packet gives none, and is no error.
    pub fn decode(&mut self, sound: &Sound) -> Result<Vec<i16>, MediaError> {
        match sound {
            Sound::Packet(packet) if !packet.is_empty() => {
                if self.stage.push(Buffer::from_slice(packet.clone()), AUDIO_FRAME).is_err() {
                    *self = Self::new(&self.pipelines)?;
                }
            }
            // Being a packet behind, the decoder finds the next one's FEC by itself.
            _ => self.stage.push_gap(AUDIO_FRAME),
        }
        let pcm: Vec<u8> = self.stage.ready().flat_map(|sample| bytes_of(&sample)).collect();
        Ok(pcm.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect())
    }
}
