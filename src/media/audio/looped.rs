//! Pre-encoded, looping audio for runs in virtual time.
//!
//! Encoding each packet during the run would take longer than all the rest of a synthetic run.

use std::sync::Arc;

use bytes::Bytes;

use super::fec::wants_fec;
#[cfg(feature = "live")]
use super::source::encode_loop;
use crate::media::choice::{AudioChoice, VideoChoice};
use crate::media::error::MediaError;
#[cfg(not(feature = "live"))]
use crate::media::no_gstreamer::encode_loop;
use crate::media::pipelines::Pipelines;
use crate::protocol::model::{AUDIO_FRAME, AUDIO_RATE};

/// A loop of Opus packets that are encoded once and read by index. Clones share the packets.
#[derive(Debug, Clone)]
pub struct AudioLoop {
    /// Each frame without in-band FEC, and with it. Never empty.
    packets: Arc<[[Bytes; 2]]>,
}

impl AudioLoop {
    /// Returns `None` for [`AudioChoice::None`]. With synthetic video, `generated` audio is
    /// synthetic too, and needs no GStreamer.
    pub fn load(
        audio: &AudioChoice,
        video: &VideoChoice,
        pipelines: &Pipelines,
    ) -> Result<Option<Self>, MediaError> {
        if *audio == AudioChoice::Microphone {
            return Err(MediaError::input("the microphone works only in a call: name a file"));
        }
        if (audio, video) == (&AudioChoice::Generated, &VideoChoice::Synthetic) {
            return Ok(Some(Self { packets: [[false, true].map(synthetic_packet)].into() }));
        }
        Ok(encode_loop(audio, pipelines)?.map(|packets| Self { packets: packets.into() }))
    }

    /// The packet at `index`. `loss` is the fraction of packets that the peer is losing.
    pub fn packet(&self, index: u64, loss: f64) -> Bytes {
        let variants = &self.packets[(index % self.packets.len() as u64) as usize];
        variants[usize::from(wants_fec(loss))].clone()
    }
}

/// A dummy packet of the constant audio bitrate, with the header bits that a receiver reads.
fn synthetic_packet(fec: bool) -> Bytes {
    /// RFC 6716 §3.1.
    const ONE_SILK_FRAME_OF_20_MS: u8 = 0x08;
    /// §4.2.3.
    const HAS_FEC: u8 = 0x40;
    let mut packet = vec![ONE_SILK_FRAME_OF_20_MS, if fec { HAS_FEC } else { 0 }];
    packet.resize((AUDIO_RATE * AUDIO_FRAME).as_bytes() as usize, 0);
    packet.into()
}
