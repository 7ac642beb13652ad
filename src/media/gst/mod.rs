//! GStreamer pipelines, driven from the caller's thread.
//!
//! A [`CodecPipeline`] turns each input buffer into output synchronously, a [`SourcePipeline`] is
//! pulled from, and a [`SinkPipeline`] is pushed into.

mod camera_mode;
mod codec;
mod convert;
pub mod device_clock;
mod libav;
mod packages;
mod pipeline;
mod property;
mod raw_video;
mod sink;
mod source;
mod vpx_control;

pub(super) use codec::CodecPipeline;
pub(super) use convert::{bytes_of, coded_caps, to_span};
pub(super) use pipeline::{MonitoredPipeline, start};
pub(super) use property::IntegerProperty;
pub(super) use raw_video::{ANY_PICTURE, i420_caps, video_info};
pub(super) use sink::SinkPipeline;
pub(super) use source::SourcePipeline;
pub(super) use vpx_control::VpxControl;
