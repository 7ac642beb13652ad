//! The VP8, VP9 and H.264 encoders, as GStreamer pipelines.

use gstreamer::prelude::{ElementExt, PluginFeatureExt};
use gstreamer::{BufferFlags, ClockTime};
use gstreamer_video::UpstreamForceKeyUnitEvent;

use super::encoder::VideoEncoder;
use super::rate_step::rates_to_set;
use crate::media::error::MediaError;
use crate::media::gst::{CodecPipeline, bytes_of, coded_caps, i420_caps};
use crate::media::picture::{Picture, usable_size};
use crate::media::pipelines::{PipelineDescription, Pipelines, Role};
use crate::media::scaler::Scaler;
use crate::protocol::model::{
    Codec, EncodeRequest, EncodedVideo, Provenance, Rate, Resolution, Span, VideoFormat,
};

/// The frame interval that the encoder sees, whatever the real one.
///
/// Encoders treat a gap in their input differently: VP8 spends the gap's bytes on the next frame,
/// and x264 does not. So each sees a constant 30 frames/s, with its rate scaled to give every frame
/// the requested budget.
const NOMINAL_INTERVAL: Span = VideoFormat::CIF_30.interval;

/// A video encoder that runs a GStreamer pipeline, and rebuilds it when the resolution changes.
#[derive(Debug)]
pub(super) struct GstVideoEncoder {
    codec: Codec,
    description: PipelineDescription,
    scaler: Scaler,
    active: Option<ActiveEncoder>,
}

/// The running pipeline, with its current resolution and rate.
#[derive(Debug)]
struct ActiveEncoder {
    pipeline: CodecPipeline,
    size: Resolution,
    /// The latest target, scaled to [`NOMINAL_INTERVAL`].
    rate: Rate,
}

impl GstVideoEncoder {
    /// Fails at once if the plugin is missing or the pipeline is invalid.
    pub fn open(codec: Codec, pipelines: &Pipelines) -> Result<Box<dyn VideoEncoder>, MediaError> {
        let description = pipelines.get(role(codec));
        CodecPipeline::build(&description, coded_caps(codec))?;
        Ok(Box::new(Self { codec, description, scaler: Scaler::default(), active: None }))
    }

    /// Returns the pipeline, set to this resolution and rate.
    fn configure(
        &mut self,
        size: Resolution,
        rate: Rate,
    ) -> Result<&mut CodecPipeline, MediaError> {
        let pipeline = match self.active.take() {
            Some(active) if active.size == size => {
                for step in rates_to_set(active.rate, rate) {
                    active.pipeline.set_rate(step);
                }
                active.pipeline
            }
            _ => {
                let mut pipeline = CodecPipeline::build(&self.description, coded_caps(self.codec))?;
                pipeline.set_rate(rate);
                pipeline.start(&i420_caps(size))?;
                pipeline
            }
        };
        Ok(&mut self.active.insert(ActiveEncoder { pipeline, size, rate }).pipeline)
    }
}

impl VideoEncoder for GstVideoEncoder {
    fn encode(
        &mut self,
        picture: &Picture,
        request: &EncodeRequest,
    ) -> Result<EncodedVideo, MediaError> {
        let size = usable_size(request.size).map_err(|why| self.description.error(why))?;
        let buffer = self.scaler.scale(picture, size).to_buffer();
        let pipeline =
            self.configure(size, request.rate * (request.interval / NOMINAL_INTERVAL))?;
        if request.keyframe {
            pipeline.send_upstream(UpstreamForceKeyUnitEvent::builder().all_headers(true).build());
        }
        let pts = pipeline.push(buffer, NOMINAL_INTERVAL)?;
        let frame = match pipeline.pull_output() {
            Some(sample) => {
                let flags = sample.buffer().map_or(BufferFlags::empty(), |buffer| buffer.flags());
                let keyframe = !flags.contains(BufferFlags::DELTA_UNIT);
                EncodedVideo::new(request, keyframe, bytes_of(&sample))
            }
            // No encoder drops its first frame, so this one uses look-ahead.
            None if pts == ClockTime::ZERO => {
                return Err(
                    pipeline.error("it holds frames back: turn off look-ahead and B-frames")
                );
            }
            None => EncodedVideo::new(request, false, Vec::new()),
        };
        if pipeline.drain_output().next().is_some() {
            return Err(pipeline.error("it must output one buffer for each picture, within 200 ms"));
        }
        Ok(EncodedVideo { size, ..frame })
    }
}

fn role(codec: Codec) -> Role {
    match codec {
        Codec::Vp8 => Role::Vp8Encoder,
        Codec::Vp9 => Role::Vp9Encoder,
        Codec::H264 => Role::H264Encoder,
    }
}

/// The provenance of a clip and its GStreamer encoder, without the clip's checksum.
pub(super) fn provenance(clip: String, codec: Codec, pipelines: &Pipelines) -> Provenance {
    let description = pipelines.get(role(codec));
    let pipeline = CodecPipeline::build(&description, coded_caps(codec)).ok();
    let plugin = pipeline.and_then(|pipeline| pipeline.encoder()?.factory()?.plugin());
    let plugin = plugin.map(|plugin| format!(", {} {}", plugin.plugin_name(), plugin.version()));
    let versions = format!("{}{}", gstreamer::version_string(), plugin.unwrap_or_default());
    Provenance { clip, sha256: None, encoder: description.elements, versions }
}
