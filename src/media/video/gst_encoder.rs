//! The VP8, VP9 and H.264 encoders, as GStreamer pipelines.

use gstreamer::prelude::{ElementExt, PluginFeatureExt};
use gstreamer::{BufferFlags, ClockTime};
use gstreamer_video::UpstreamForceKeyUnitEvent;

use super::content::ContentAnalyser;
use super::encoder::VideoEncoder;
use super::quantizer_floor::QuantizerFloor;
use super::rate_step::rates_to_set;
use crate::media::error::MediaError;
use crate::media::gst::{
    CodecPipeline, IntegerProperty, VpxControl, bytes_of, coded_caps, i420_caps,
};
use crate::media::picture::{Picture, usable_size};
use crate::media::pipelines::{PipelineDescription, Pipelines, Role};
use crate::media::scaler::Scaler;
use crate::protocol::model::{
    Codec, ContentKind, DataSize, EncodeRequest, EncodedVideo, Provenance, Rate, Resolution, Span,
    VideoFormat,
};

/// The frame interval that the encoder sees, whatever the real one.
///
/// Encoders treat a gap in their input differently: VP8 spends the gap's bytes on the next frame,
/// and x264 does not. So each sees a constant 30 frames/s, with its rate scaled to give every frame
/// the requested budget.
const NOMINAL_INTERVAL: Span = VideoFormat::CIF_30.interval;

/// A scene cut may take this many frames' budgets, as a keyframe may, or more if the path has room.
const SCENE_CUT_BUDGETS: f64 = 3.0;

/// A picture gets a thread for each this many pixels: two at 720p, and four at 1080p.
const PIXELS_PER_THREAD: usize = 450_000;

/// A video encoder that runs a GStreamer pipeline, and rebuilds it when its input's size changes.
#[derive(Debug)]
pub(super) struct GstVideoEncoder {
    codec: Codec,
    description: PipelineDescription,
    scaler: Scaler,
    analyser: ContentAnalyser,
    floor: QuantizerFloor,
    cores: usize,
    active: Option<ActiveEncoder>,
}

/// The running pipeline, with its input's resolution and its rate.
#[derive(Debug)]
struct ActiveEncoder {
    pipeline: CodecPipeline,
    /// Only the built-in VP8 and VP9 pipelines are controlled frame by frame.
    vpx: Option<VpxControl>,
    input_size: Resolution,
    /// The latest target, scaled to [`NOMINAL_INTERVAL`].
    rate: Rate,
}

impl GstVideoEncoder {
    /// Fails at once if the plugin is missing or the pipeline is invalid.
    pub fn open(codec: Codec, pipelines: &Pipelines) -> Result<Box<dyn VideoEncoder>, MediaError> {
        let description = pipelines.get(role(codec));
        CodecPipeline::build(&description, coded_caps(codec))?;
        Ok(Box::new(Self {
            codec,
            description,
            scaler: Scaler::default(),
            analyser: ContentAnalyser::default(),
            floor: QuantizerFloor::default(),
            cores: 1,
            active: None,
        }))
    }

    /// The index of the scale at which VP9 itself makes `size` of the source's pictures, if any.
    fn vp9_scale(&self, source: Resolution, size: Resolution) -> Option<usize> {
        let is_built_in_vp9 = self.codec == Codec::Vp9 && self.description.file.is_none();
        source.vp9_scales().filter(|_| is_built_in_vp9)?.iter().position(|&scale| scale == size)
    }

    /// Takes the running pipeline or starts one, and sets it to this rate.
    fn configure(
        &mut self,
        input_size: Resolution,
        rate: Rate,
    ) -> Result<ActiveEncoder, MediaError> {
        if let Some(active) = self.active.take().filter(|active| active.input_size == input_size) {
            for step in rates_to_set(active.rate, rate) {
                active.pipeline.set_rate(step);
            }
            return Ok(ActiveEncoder { rate, ..active });
        }
        let mut pipeline = CodecPipeline::build(&self.description, coded_caps(self.codec))?;
        pipeline.set_rate(rate);
        let built_in = pipeline.encoder().filter(|_| self.description.file.is_none()).cloned();
        if let Some(threads) = built_in.as_ref().and_then(|it| IntegerProperty::of(it, "threads")) {
            let useful = input_size.pixels() as usize / PIXELS_PER_THREAD;
            threads.set(useful.clamp(1, self.cores) as f64);
        }
        pipeline.start(&i420_caps(input_size))?;
        let vpx = built_in.as_ref().and_then(VpxControl::of);
        Ok(ActiveEncoder { pipeline, vpx, input_size, rate })
    }
}

impl VideoEncoder for GstVideoEncoder {
    fn allow_threads(&mut self, cores: usize) {
        self.cores = cores.max(1);
    }

    fn encode(
        &mut self,
        picture: &Picture,
        request: &EncodeRequest,
    ) -> Result<EncodedVideo, MediaError> {
        let size = usable_size(request.size).map_err(|why| self.description.error(why))?;
        let content = self.analyser.analyse(picture);
        let budget = request.rate * request.interval;
        let limit = (budget * SCENE_CUT_BUDGETS).max(request.max_size.unwrap_or_default());
        if content.is_scene_cut || (request.keyframe && content.kind == ContentKind::Text) {
            self.floor.limit_new_scene(content, size, limit);
        }

        let mut rate = request.rate * (request.interval / NOMINAL_INTERVAL);
        if let Some(max_size) = request.max_size {
            rate = rate.min(max_size / NOMINAL_INTERVAL).max(Rate::kbps(1.0));
        }
        let scale = self.vp9_scale(picture.size(), size);
        let input = self.scaler.scale(picture, if scale.is_some() { picture.size() } else { size });
        let is_new = self.active.as_ref().is_none_or(|active| active.input_size != input.size());
        let active = self.configure(input.size(), rate)?;
        let active = self.active.insert(active);
        if is_new && scale.is_some_and(|index| index > 0) {
            // libvpx 1.12 allocates for its first frame's size, and crashes on a larger one. So that
            // frame has the full size, and is thrown away.
            encode_picture(&mut active.pipeline, &input, request)?;
        }
        let request = &EncodeRequest { keyframe: request.keyframe || is_new, ..*request };
        let mut ltr = None;
        if let Some(vpx) = &mut active.vpx {
            vpx.set_scale(scale.unwrap_or(0));
            vpx.set_min_quantizer(self.floor.get());
            if vpx.set_references(request.ltr) {
                ltr = request.ltr;
            }
        }
        let frame = encode_picture(&mut active.pipeline, &input, request)?;
        self.floor.handle_frame(DataSize::of(&frame.data), limit);
        Ok(EncodedVideo { size, ltr, content: content.kind, ..frame })
    }
}

fn encode_picture(
    pipeline: &mut CodecPipeline,
    picture: &Picture,
    request: &EncodeRequest,
) -> Result<EncodedVideo, MediaError> {
    if request.keyframe {
        pipeline.send_upstream(UpstreamForceKeyUnitEvent::builder().all_headers(true).build());
    }
    let pts = pipeline.push(picture.to_buffer(), NOMINAL_INTERVAL)?;
    let frame = match pipeline.pull_output() {
        Some(sample) => {
            let flags = sample.buffer().map_or(BufferFlags::empty(), |buffer| buffer.flags());
            let keyframe = !flags.contains(BufferFlags::DELTA_UNIT);
            EncodedVideo::new(request, keyframe, bytes_of(&sample))
        }
        // No encoder drops its first frame, so this one uses look-ahead.
        None if pts == ClockTime::ZERO => {
            return Err(pipeline.error("it holds frames back: turn off look-ahead and B-frames"));
        }
        None => EncodedVideo::new(request, false, Vec::new()),
    };
    if pipeline.drain_output().next().is_some() {
        return Err(pipeline.error("it must output one buffer for each picture, within 200 ms"));
    }
    Ok(frame)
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
