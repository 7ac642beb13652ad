//! The sound of a run in virtual time, where encoding each packet afresh would take longer than
//! the rest of a synthetic run.

use std::sync::Arc;

use bytes::Bytes;

use super::opus::{OpusEncoder, wants_fec};
use super::samples::Samples;
use crate::media::{AudioChoice, MediaError, Pipelines, VideoChoice};
use crate::model::{AUDIO_FRAME, AUDIO_RATE, Span};

/// How much of a file is used, before it loops.
const LONGEST_LOOP: Span = Span::secs(120);

/// Opus packets by index for virtual time, encoded once. Clones share them.
#[derive(Debug, Clone)]
pub struct AudioLoop {
    /// Each frame without in-band FEC, and with it. Never empty.
    packets: Arc<[[Bytes; 2]]>,
}

impl AudioLoop {
    /// Gives none for `--audio none`. Beside synthetic video, `generated` is silence of the right
    /// size, which needs no GStreamer.
    pub fn load(
        audio: &AudioChoice,
        video: &VideoChoice,
        pipelines: &Pipelines,
    ) -> Result<Option<Self>, MediaError> {
        if *audio == AudioChoice::Microphone {
            return Err(MediaError::Input(
                "the microphone works only in a call: name a file".into(),
            ));
        }
        if (audio, video) == (&AudioChoice::Generated, &VideoChoice::Synthetic) {
            return Ok(Some(Self { packets: [[padded_silence(), padded_silence()]].into() }));
        }
        let Some(mut samples) = Samples::open(audio, pipelines, None)? else { return Ok(None) };
        let (mut plain, mut guarded) = (OpusEncoder::new(pipelines)?, OpusEncoder::new(pipelines)?);
        let mut packets = Vec::new();
        while packets.len() < (LONGEST_LOOP / AUDIO_FRAME) as usize
            && let Some(frame) = samples.next_frame()?
        {
            packets.push([plain.encode(frame.clone(), false)?, guarded.encode(frame, true)?]);
        }
        Ok(Some(Self { packets: packets.into() }))
    }

    /// `loss` is the share of packets that the peer is losing.
    pub fn packet(&self, index: u64, loss: f64) -> Bytes {
        let forms = &self.packets[(index % self.packets.len() as u64) as usize];
        forms[usize::from(wants_fec(loss))].clone()
    }
}

/// A silent frame, padded to the constant rate (RFC 6716 §3.2.5).
fn padded_silence() -> Bytes {
    const CELT_20_MS_COUNTED: u8 = 0xfb;
    const ONE_FRAME_PADDED: u8 = 0x41;
    const SILENT_FRAME: [u8; 2] = [0xff, 0xfe];
    let size = (AUDIO_RATE * AUDIO_FRAME).as_bytes() as usize;
    let padding = size - 3 - SILENT_FRAME.len();
    let mut packet = vec![CELT_20_MS_COUNTED, ONE_FRAME_PADDED, padding as u8];
    packet.extend(SILENT_FRAME);
    packet.resize(size, 0);
    packet.into()
}
