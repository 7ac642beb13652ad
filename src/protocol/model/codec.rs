//! The codecs, and the kinds of stream in a call.

use serde::{Deserialize, Serialize};

use super::rtp::ClockRate;
use super::units::{Rate, Span};

/// Opus's constant rate, payload only (RFC 8867 §4.3).
pub const AUDIO_RATE: Rate = Rate::kbps(20.0);

/// The duration of one audio packet.
pub const AUDIO_FRAME: Span = Span::millis(20);

/// Gives a plain enum the names that flags and files know it by.
macro_rules! named {
    ($choice:ident { $($variant:ident = $name:literal),+ $(,)? }) => {
        impl $choice {
            /// The name of every variant.
            pub(crate) const NAMES: &[&str] = &[$($name),+];

            pub(crate) const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name),+ }
            }
        }
        impl std::fmt::Display for $choice {
            fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
                f.pad(self.name())
            }
        }
        impl std::str::FromStr for $choice {
            type Err = String;
            fn from_str(text: &str) -> Result<Self, String> {
                $(if text.eq_ignore_ascii_case($name) { return Ok(Self::$variant); })+
                Err(format!("{text:?} is not known: choose from {}", Self::NAMES.join(", ")))
            }
        }
    };
}
pub(crate) use named;

/// A video codec.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Codec {
    /// VP8 (RFC 7741).
    #[default]
    Vp8,
    /// VP9 (RFC 9628).
    Vp9,
    /// H.264 (RFC 6184), with frames in Annex B form.
    H264,
}
named!(Codec { Vp8 = "vp8", Vp9 = "vp9", H264 = "h264" });

/// What one SSRC carries.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum StreamKind {
    Video,
    Audio,
    Rtx,
    Fec,
    Unknown,
}
named!(StreamKind { Video = "video", Audio = "audio", Rtx = "rtx", Fec = "fec", Unknown = "unknown" });

impl StreamKind {
    /// The clock of its RTP timestamps, for the codecs that we support.
    pub const fn clock(self) -> ClockRate {
        match self {
            Self::Audio => ClockRate::OPUS,
            _ => ClockRate::VIDEO,
        }
    }
}
