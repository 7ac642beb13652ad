//! Carrying out an endpoint's orders to encode.

use gstreamer::prelude::*;
use gstreamer::{BufferFlags, ClockTime};
use gstreamer_video::UpstreamForceKeyUnitEvent;

use super::coded_caps;
use super::rate_step::rates_to_set;
use super::synthetic::SyntheticEncoder;
use crate::media::error::MediaError;
use crate::media::gst::{CodecPipeline, bytes_of};
use crate::media::picture::{Picture, caps, usable_size};
use crate::media::pipelines::{PipelineDescription, Pipelines, Role};
use crate::media::scaler::Scaler;
use crate::protocol::model::{
    Codec, EncodeRequest, EncodedVideo, Provenance, Rate, Resolution, Seed, Span, VideoFormat,
};

/// The interval that an encoder is told of, whatever the true one.
///
/// Encoders disagree on what a gap in their input means: VP8 spends the gap's bytes on the next
/// frame, and x264 does not. So each sees a steady 30 frames/s, and a rate that gives every frame
/// the budget that was ordered.
const STEADY_INTERVAL: Span = VideoFormat::CIF_30.interval;

/// One picture in, one frame out, on the caller's thread.
#[derive(Debug)]
pub struct VideoEncoder(Kind);

#[derive(Debug)]
enum Kind {
    Real(Box<RealEncoder>),
    Synthetic(Box<SyntheticEncoder>),
}

impl VideoEncoder {
    /// Fails at once if the plugin is missing or the description is bad.
    pub(super) fn real(codec: Codec, pipelines: &Pipelines) -> Result<Self, MediaError> {
        let description = pipelines.get(role(codec));
        CodecPipeline::build(&description, coded_caps(codec))?;
        let encoder = RealEncoder { codec, description, scaler: Scaler::default(), running: None };
        Ok(Self(Kind::Real(Box::new(encoder))))
    }

    pub(super) fn synthetic(codec: Codec, seed: Seed) -> Self {
        Self(Kind::Synthetic(Box::new(SyntheticEncoder::new(codec, seed))))
    }

    /// The first frame, and the first of each new size, is a keyframe. A new rate never makes one.
    pub fn encode(
        &mut self,
        picture: &Picture,
        order: &EncodeRequest,
    ) -> Result<EncodedVideo, MediaError> {
        match &mut self.0 {
            Kind::Real(encoder) => encoder.encode(picture, order),
            Kind::Synthetic(encoder) => Ok(encoder.encode(order)),
        }
    }

    /// The time to the next capture: `nominal`, but for RFC 8593's fluctuation in its model.
    pub fn next_interval(&mut self, nominal: Span) -> Span {
        match &mut self.0 {
            Kind::Real(_) => nominal,
            Kind::Synthetic(encoder) => encoder.next_interval(nominal),
        }
    }
}

#[derive(Debug)]
struct RealEncoder {
    codec: Codec,
    description: PipelineDescription,
    scaler: Scaler,
    running: Option<ActiveEncoder>,
}

/// The encoder for the latest size.
#[derive(Debug)]
struct ActiveEncoder {
    stage: CodecPipeline,
    size: Resolution,
    /// The latest target, at [`STEADY_INTERVAL`].
    rate: Rate,
}

impl RealEncoder {
    fn encode(
        &mut self,
        picture: &Picture,
        order: &EncodeRequest,
    ) -> Result<EncodedVideo, MediaError> {
        let size = usable_size(order.size).map_err(|why| self.description.fault(why))?;
        let buffer = self.scaler.scale(picture, size).to_buffer();
        let stage = self.stage_for(size, order.rate * (order.interval / STEADY_INTERVAL))?;
        if order.keyframe {
            stage.ask(UpstreamForceKeyUnitEvent::builder().all_headers(true).build());
        }
        let stamp = stage.push(buffer, STEADY_INTERVAL)?;
        let mut frame = EncodedVideo { size, ..EncodedVideo::new(order, false, Vec::new()) };
        match stage.answer() {
            Some(sample) => {
                let flags = sample.buffer().map_or(BufferFlags::empty(), |buffer| buffer.flags());
                frame.info = crate::protocol::model::FrameInfo::sequential(
                    order.id,
                    !flags.contains(BufferFlags::DELTA_UNIT),
                );
                frame.data = bytes_of(&sample);
            }
            // No encoder drops its first frame, so this one is looking ahead.
            None if stamp == ClockTime::ZERO => {
                return Err(stage.fault("it holds frames back: turn off look-ahead and B-frames"));
            }
            None => {}
        }
        if stage.ready().next().is_some() {
            return Err(stage.fault("it must give one buffer for each picture, within 200 ms"));
        }
        Ok(frame)
    }

    /// The encoder, set to this size and rate.
    fn stage_for(
        &mut self,
        size: Resolution,
        rate: Rate,
    ) -> Result<&mut CodecPipeline, MediaError> {
        let stage = match self.running.take() {
            Some(ActiveEncoder { stage, size: same, rate: before }) if same == size => {
                rates_to_set(before, rate).for_each(|rate| stage.set_rate(rate));
                stage
            }
            _ => {
                let mut stage = CodecPipeline::build(&self.description, coded_caps(self.codec))?;
                stage.set_rate(rate);
                stage.start(&caps(size))?;
                stage
            }
        };
        Ok(&mut self.running.insert(ActiveEncoder { stage, size, rate }).stage)
    }
}

fn role(codec: Codec) -> Role {
    match codec {
        Codec::Vp8 => Role::Vp8Encoder,
        Codec::Vp9 => Role::Vp9Encoder,
        Codec::H264 => Role::H264Encoder,
    }
}

/// The record of a clip and a real encoder, but for the checksum.
pub(super) fn provenance(clip: String, codec: Codec, pipelines: &Pipelines) -> Provenance {
    let description = pipelines.get(role(codec));
    let stage = CodecPipeline::build(&description, coded_caps(codec)).ok();
    let plugin = stage.and_then(|stage| stage.encoder()?.factory()?.plugin());
    let plugin = plugin.map(|plugin| format!(", {} {}", plugin.plugin_name(), plugin.version()));
    let versions = format!("{}{}", gstreamer::version_string(), plugin.unwrap_or_default());
    Provenance { clip, sha256: None, encoder: description.elements, versions }
}
