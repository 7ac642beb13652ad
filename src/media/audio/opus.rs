//! The Opus encoder and decoder, which work on one packet at a time.

use bytes::Bytes;
use gstreamer::Buffer;

use super::pcm::{ANY_PCM, pcm_caps};
use crate::media::error::MediaError;
use crate::media::gst::{CodecPipeline, IntegerProperty, bytes_of};
use crate::media::pipelines::{Pipelines, Role};
use crate::protocol::model::{AUDIO_FRAME, AUDIO_RATE, AudioPayload};

/// The expected loss that turns on Opus's in-band FEC. At 20 kbit/s, it adds no FEC below 6%.
const EXPECTED_LOSS_PERCENT: f64 = 10.0;

/// The consecutive stereo packets that switch the decoder to stereo. A single one may be corrupt.
const MIN_STEREO_PACKETS: u32 = 2;

/// The consecutive packets without output after which the decoder is restarted. `opusdec` never
/// recovers from a bad packet that it has buffered.
const MAX_SILENT_PACKETS: u32 = 10;

/// An Opus encoder with a constant bitrate and optional in-band FEC.
#[derive(Debug)]
pub(super) struct OpusEncoder {
    pipeline: CodecPipeline,
    expected_loss: Option<IntegerProperty>,
}

impl OpusEncoder {
    pub fn new(pipelines: &Pipelines) -> Result<Self, MediaError> {
        let mut pipeline = CodecPipeline::build(&pipelines.get(Role::OpusEncoder), "audio/x-opus")?;
        pipeline.set_rate(AUDIO_RATE);
        pipeline.start(&pcm_caps())?;
        let encoder = pipeline.encoder();
        let expected_loss = encoder.and_then(|e| IntegerProperty::of(e, "packet-loss-percentage"));
        Ok(Self { pipeline, expected_loss })
    }

    /// With `fec`, the packet also holds a low-quality copy of the previous frame.
    pub fn encode(&mut self, frame: Vec<u8>, fec: bool) -> Result<Bytes, MediaError> {
        if let Some(expected_loss) = &self.expected_loss {
            expected_loss.set(if fec { EXPECTED_LOSS_PERCENT } else { 0.0 });
        }
        self.pipeline.push(Buffer::from_slice(frame), AUDIO_FRAME)?;
        match (self.pipeline.pull_output(), self.pipeline.drain_output().next()) {
            (Some(packet), None) => Ok(bytes_of(&packet)),
            _ => {
                Err(self.pipeline.error(format!("it must give one packet for each {AUDIO_FRAME}")))
            }
        }
    }
}

/// An Opus decoder with packet loss concealment. Its output is one packet behind its input.
///
/// It outputs mono until stereo packets arrive, and stereo from then on.
#[derive(Debug)]
pub(super) struct OpusDecoder {
    pipelines: Pipelines,
    pipeline: CodecPipeline,
    is_stereo: bool,
    stereo_packets: u32,
    silent_packets: u32,
    /// The channels of the latest output. A user's pipeline may downmix stereo.
    pub channels: usize,
}

impl OpusDecoder {
    pub fn new(pipelines: &Pipelines) -> Result<Self, MediaError> {
        Self::start(pipelines, false)
    }

    fn start(pipelines: &Pipelines, is_stereo: bool) -> Result<Self, MediaError> {
        let mut pipeline = CodecPipeline::build(&pipelines.get(Role::OpusDecoder), ANY_PCM)?;
        let channels = if is_stereo { 2 } else { 1 };
        let caps = format!("audio/x-opus,channel-mapping-family=0,channels={channels},rate=48000");
        pipeline.start(&caps.parse().expect("the caps are well formed"))?;
        Ok(Self {
            pipelines: pipelines.clone(),
            pipeline,
            is_stereo,
            stereo_packets: 0,
            silent_packets: 0,
            channels: 1,
        })
    }

    /// Returns the interleaved samples that are ready. A bad packet gives none, and is not an
    /// error.
    pub fn decode(&mut self, payload: &AudioPayload) -> Result<Vec<i16>, MediaError> {
        if let AudioPayload::Packet(_) = payload {
            let is_unexpected_stereo = payload.is_stereo() && !self.is_stereo;
            self.stereo_packets = if is_unexpected_stereo { self.stereo_packets + 1 } else { 0 };
            let turns_stereo = self.stereo_packets == MIN_STEREO_PACKETS;
            if turns_stereo || self.silent_packets == MAX_SILENT_PACKETS {
                *self = Self::start(&self.pipelines, self.is_stereo || turns_stereo)?;
            }
            self.silent_packets += 1;
        }
        match payload {
            AudioPayload::Packet(packet) if !packet.is_empty() => {
                if self.pipeline.push(Buffer::from_slice(packet.clone()), AUDIO_FRAME).is_err() {
                    *self = Self::start(&self.pipelines, self.is_stereo)?;
                }
            }
            // The decoder is one packet behind, so it uses the next packet's FEC by itself.
            _ => self.pipeline.push_gap(AUDIO_FRAME),
        }
        let mut pcm = Vec::new();
        for sample in self.pipeline.drain_output() {
            let channels = sample.caps().and_then(|caps| caps.structure(0)?.get("channels").ok());
            self.channels = if channels == Some(2_i32) { 2 } else { 1 };
            self.silent_packets = 0;
            pcm.extend(bytes_of(&sample));
        }
        Ok(pcm.as_chunks().0.iter().copied().map(i16::from_le_bytes).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::audio::pcm::FRAME_SAMPLES;
    use crate::media::audio::tune;

    #[test]
    fn a_bad_packet_in_mid_stream_costs_a_fifth_of_a_second() {
        let pipelines = Pipelines::default();
        let mut encoder = OpusEncoder::new(&pipelines).unwrap();
        let mut decoder = OpusDecoder::new(&pipelines).unwrap();
        let mut samples = 0;
        for index in 0..40 {
            let good = encoder.encode(tune::frame(index), false).unwrap();
            let packet = if index == 5 { Bytes::from_static(&[0x0f, 0x02, 1, 2, 3]) } else { good };
            samples += decoder.decode(&AudioPayload::Packet(packet)).unwrap().len();
        }
        assert!(
            (28..40).contains(&(samples / FRAME_SAMPLES)) && decoder.channels == 1,
            "{samples}"
        );
    }

    #[test]
    fn audio_is_mono_until_stereo_packets_come_and_then_keeps_its_channels_apart() {
        let left_only = "role: opus-encoder\nrate: bitrate bit/s\n\
            audioconvert mix-matrix=\"<<(float)1.0>,<(float)0.0>>\" ! audio/x-raw,channels=2 \
            ! opusenc audio-type=restricted-lowdelay";
        let mut decoder = OpusDecoder::new(&Pipelines::default()).unwrap();
        for (pipelines, channels) in
            [(Pipelines::default(), 1), (Pipelines::with_texts(&[left_only]), 2)]
        {
            let (mut encoder, mut samples) = (OpusEncoder::new(&pipelines).unwrap(), Vec::new());
            encoder.pipeline.set_rate(AUDIO_RATE * f64::from(channels as u8).powi(2));
            for index in 0..20 {
                let packet = encoder.encode(tune::frame(index), false).unwrap();
                let decoded = decoder.decode(&AudioPayload::Packet(packet)).unwrap();
                samples.extend(decoded.into_iter().filter(|_| index >= 2));
            }
            assert_eq!(
                (decoder.channels, samples.len()),
                (channels, 18 * FRAME_SAMPLES * channels)
            );
            let [first, second] = [0, 1].map(|start| {
                samples.iter().skip(start).step_by(2).map(|&it| f64::from(it).powi(2)).sum::<f64>()
            });
            assert_eq!(first > 100.0 * second, channels == 2, "{first} and {second}");
        }
    }
}
