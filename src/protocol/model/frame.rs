//! What passes between an endpoint and the codecs: encode requests, and encoded frames.

use std::fmt;

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::codec::Codec;
use super::reference::LtrMarking;
use super::rtp::Ssrc;
use super::units::{DataSize, Rate, Span, Time};

/// A picture's size in pixels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Resolution {
    /// The width.
    pub width: u32,
    /// The height.
    pub height: u32,
}

impl Resolution {
    pub(crate) const CIF: Self = Self { width: 352, height: 288 };

    pub(crate) const fn pixels(self) -> u64 {
        self.width as u64 * self.height as u64
    }

    /// The same shape at another height, in the even numbers that 4:2:0 needs.
    pub(crate) fn at_height(self, height: u32) -> Self {
        if height == self.height {
            return self;
        }
        // No side is under one macroblock.
        let even = |side: f64| ((side / 2.0).round() as u32 * 2).max(16);
        let width = f64::from(self.width) * f64::from(height) / f64::from(self.height);
        Self { width: even(width), height: even(f64::from(height)) }
    }

    /// The sizes that libvpx's VP9 encoder can switch between without a keyframe: this one, and 4/5,
    /// 3/5 and 1/2 of it. There are none unless all have even sides.
    pub(crate) fn vp9_scales(self) -> Option<[Self; 4]> {
        let scaled =
            |tenths| Self { width: self.width / 10 * tenths, height: self.height / 10 * tenths };
        (self.width.is_multiple_of(20) && self.height.is_multiple_of(20))
            .then(|| [10, 8, 6, 5].map(scaled))
    }
}

impl fmt::Display for Resolution {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

/// The pictures that a source gives: their size, and the time from one to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct VideoFormat {
    pub size: Resolution,
    /// At least a thirtieth of a second.
    pub interval: Span,
}

impl VideoFormat {
    /// Foreman's: CIF at 30 frames/s.
    pub const CIF_30: Self = Self { size: Resolution::CIF, interval: Span::nanos(33_333_333) };
}

/// A frame's number in its stream. A sender counts the frames that it has its encoder make, and a
/// receiver those that it assembles, so the two ends' numbers differ.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FrameId(pub(crate) u64);

impl FrameId {
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }
}

/// A frame's identity, and the frame that it is predicted from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct FrameInfo {
    /// The frame's own number.
    pub id: FrameId,
    /// The newest frame that a decoder needs for this one. A keyframe has none.
    pub reference: Option<FrameId>,
}

impl FrameInfo {
    /// A keyframe, or a delta frame that refers to the frame before it.
    pub(crate) fn sequential(id: FrameId, keyframe: bool) -> Self {
        let previous = FrameId(id.0.saturating_sub(1));
        Self { id, reference: (!keyframe).then_some(previous) }
    }

    /// Whether it can be decoded without any other frame.
    pub fn is_keyframe(&self) -> bool {
        self.reference.is_none()
    }
}

/// How to encode the picture that was just captured.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct EncodeRequest {
    /// The frame's number.
    pub id: FrameId,
    /// When the picture was captured.
    pub captured: Time,
    /// The encoder's target rate, with no RTP framing.
    pub rate: Rate,
    /// The time that this frame stands for. Its budget is `rate * interval`, however long ago the
    /// last frame was, so a skipped frame saves its bytes.
    pub interval: Span,
    /// The size to scale the picture to.
    pub size: Resolution,
    /// Whether the frame must be a keyframe.
    pub keyframe: bool,
    /// The largest frame that the path can deliver in time, if the controller knows it. It may be
    /// under the frame's budget.
    pub max_size: Option<DataSize>,
    pub(crate) ltr: Option<LtrMarking>,
}

impl EncodeRequest {
    /// A request for a delta frame, with no limit on its size.
    pub(crate) fn new(id: FrameId, captured: Time, rate: Rate, format: VideoFormat) -> Self {
        let VideoFormat { size, interval } = format;
        Self { id, captured, rate, interval, size, keyframe: false, max_size: None, ltr: None }
    }
}

/// An encoder's answer to an [`EncodeRequest`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncodedVideo {
    pub(crate) captured: Time,
    pub(crate) size: Resolution,
    pub(crate) info: FrameInfo,
    /// The request's marking, if the encoder followed it.
    pub(crate) ltr: Option<LtrMarking>,
    pub(crate) content: ContentKind,
    /// H.264 is in Annex B form. Empty if the encoder dropped the frame.
    pub(crate) data: Bytes,
}

impl EncodedVideo {
    /// The frame that an encoder made for `request`: a keyframe, or a delta frame that refers to the
    /// frame before it. `data` is empty if the encoder dropped it.
    pub fn new(request: &EncodeRequest, keyframe: bool, data: impl Into<Bytes>) -> Self {
        let info = FrameInfo::sequential(request.id, keyframe);
        let EncodeRequest { captured, size, .. } = *request;
        Self { captured, size, info, ltr: None, content: ContentKind::Camera, data: data.into() }
    }
}

/// What a picture shows, which decides what is given up at a low bitrate.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum ContentKind {
    /// Natural video keeps its frame rate, and gives up resolution.
    #[default]
    Camera,
    /// Text and slides keep their resolution, and give up frame rate.
    Text,
}

/// One Opus packet of 20 ms, to be sent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncodedAudio {
    pub(crate) captured: Time,
    pub(crate) data: Bytes,
}

impl EncodedAudio {
    /// A packet whose first sample was taken at `captured`.
    pub fn new(captured: Time, data: impl Into<Bytes>) -> Self {
        Self { captured, data: data.into() }
    }
}

/// A complete frame that is due to be decoded. The frames that it refers to came before it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ReceivedVideo {
    pub(crate) ssrc: Ssrc,
    /// Its RTP timestamp.
    pub timestamp: u32,
    /// Its capture time on the receiver's clock, up to a constant that audio shares.
    pub position: Time,
    /// The codec to decode it with.
    pub codec: Codec,
    /// Its number and its reference.
    pub info: FrameInfo,
    /// It missed the playout deadline, or a newer frame follows at once. Decode it for the sake of
    /// later frames, but do not show it.
    pub late: bool,
    /// The encoded frame.
    pub data: Bytes,
}

/// The audio that is due to be played next.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReceivedAudio {
    /// Its capture time, on the same scale as [`ReceivedVideo::position`].
    pub position: Time,
    /// What to decode.
    pub payload: AudioPayload,
}

/// The time from an endpoint's output until the user sees or hears it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct DeviceLatency {
    pub screen: Span,
    pub speaker: Span,
}

/// The input for one step of an Opus decoder.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum AudioPayload {
    /// The packet itself.
    Packet(Bytes),
    /// The packet is missing. This is the next one, whose in-band FEC may stand in for it.
    FromNext(Bytes),
    /// The packet is missing, and the decoder conceals 20 ms.
    Missing,
}

impl AudioPayload {
    /// Whether it is a packet coded in stereo (RFC 6716 §3.1). SDP's `sprop-stereo` is only a hint.
    pub(crate) fn is_stereo(&self) -> bool {
        matches!(self, Self::Packet(packet) if packet.first().is_some_and(|toc| toc & 0x04 != 0))
    }
}

/// The clip and the encoder that made a flow's video, for the log.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Provenance {
    pub clip: String,
    /// The checksum of the clip's file.
    pub sha256: Option<String>,
    /// The encoder's pipeline, with every setting.
    pub encoder: String,
    /// The versions of GStreamer and the encoder's plugin. Empty for the synthetic source.
    pub versions: String,
}
