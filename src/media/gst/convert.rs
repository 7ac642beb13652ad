//! Conversions of times, buffers and codecs to and from GStreamer's types.

use bytes::Bytes;
use gstreamer::{ClockTime, Sample};

use crate::protocol::model::{Codec, Span};

pub fn to_span(time: ClockTime) -> Span {
    Span::nanos(time.nseconds() as i64)
}

/// Converts a span to a `ClockTime`. A negative span becomes zero.
pub fn clock_time(span: Span) -> ClockTime {
    ClockTime::from_nseconds(span.as_nanos().max(0) as u64)
}

/// Copies a sample's bytes, so that the element can reuse its buffer.
pub fn bytes_of(sample: &Sample) -> Bytes {
    let mapped = sample.buffer().and_then(|buffer| buffer.map_readable().ok());
    mapped.map(|bytes| Bytes::copy_from_slice(&bytes)).unwrap_or_default()
}

/// The caps of a codec's frames, as RTP carries them.
pub fn coded_caps(codec: Codec) -> &'static str {
    match codec {
        // VP8's frames do not name their colour space, and a decoder would guess it from the size.
        Codec::Vp8 => "video/x-vp8,colorimetry=bt601",
        Codec::Vp9 => "video/x-vp9",
        Codec::H264 => "video/x-h264,stream-format=byte-stream,alignment=au",
    }
}
