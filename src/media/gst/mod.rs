//! The three ways in which we drive GStreamer, all on the caller's thread: a [`CodecPipeline`] turns input
//! into output in lock-step, a [`SourcePipeline`] is drawn from, and a [`SinkPipeline`] is poured into.

mod camera_mode;
mod codec;
pub mod device_clock;
mod libav;
mod packages;
mod pipeline;
mod property;
mod sink;
mod source;

pub(super) use codec::CodecPipeline;
pub(super) use pipeline::{MonitoredPipeline, start};
pub(super) use property::NumberProperty;
pub(super) use sink::SinkPipeline;
pub(super) use source::SourcePipeline;

use bytes::Bytes;
use gstreamer::{ClockTime, Sample};

use crate::protocol::model::Span;

/// A span in GStreamer's terms, where there are no negative ones.
pub(super) fn clock_time(span: Span) -> ClockTime {
    ClockTime::from_nseconds(span.as_nanos().max(0) as u64)
}

/// A copy of a sample's bytes, which lets an element have its buffer back.
pub(super) fn bytes_of(sample: &Sample) -> Bytes {
    let mapped = sample.buffer().and_then(|buffer| buffer.map_readable().ok());
    mapped.map(|bytes| Bytes::copy_from_slice(&bytes)).unwrap_or_default()
}
