//! The three ways in which we drive GStreamer, all on the caller's thread: a [`Stage`] turns input
//! into output in lock-step, a [`Tap`] is drawn from, and a [`Feed`] is poured into.

mod camera_mode;
pub(crate) mod device_clock;
mod feed;
mod graph;
mod libav;
mod packages;
mod property;
mod stage;
mod tap;

pub(super) use feed::Feed;
pub(super) use graph::{Graph, start};
pub(super) use property::NumberProperty;
pub(super) use stage::Stage;
pub(super) use tap::Tap;

use bytes::Bytes;
use gstreamer::{ClockTime, Sample};

use crate::model::Span;

/// A span in GStreamer's terms, where there are no negative ones.
pub(super) fn clock_time(span: Span) -> ClockTime {
    ClockTime::from_nseconds(span.as_nanos().max(0) as u64)
}

/// A copy of a sample's bytes, which lets an element have its buffer back.
pub(super) fn bytes_of(sample: &Sample) -> Bytes {
    let mapped = sample.buffer().and_then(|buffer| buffer.map_readable().ok());
    mapped.map(|bytes| Bytes::copy_from_slice(&bytes)).unwrap_or_default()
}
