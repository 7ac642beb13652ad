//! Video and audio: sources, codecs, playback, recording and picture quality.
//!
//! Nothing here keeps time. A driver asks for each picture, packet and decoded frame in turn, so
//! the same code serves the wall clock and virtual time. GStreamer starts on first use. Without the
//! `live` feature there is no GStreamer, and only synthetic video and audio work.

mod audio;
pub mod catalogue;
mod choice;
#[cfg(feature = "live")]
mod colour;
mod command;
#[cfg(feature = "live")]
pub mod doctor;
mod error;
#[cfg(all(test, feature = "live"))]
mod fixtures;
#[cfg(all(any(test, fuzzing), feature = "live"))]
pub mod fuzzing;
#[cfg(feature = "live")]
mod gst;
#[cfg(not(feature = "live"))]
mod no_gstreamer;
mod picture;
mod pipelines;
#[cfg(feature = "live")]
mod player;
pub mod quality;
#[cfg(feature = "live")]
pub mod rate_accuracy;
mod recorder;
#[cfg(feature = "live")]
mod scaler;
#[cfg(not(feature = "live"))]
mod scaler {
    pub(super) use crate::media::no_gstreamer::NoScaler as Scaler;
}
mod video;

pub use audio::AudioLoop;
pub use choice::{AudioChoice, VideoChoice};
pub use command::CallCommand;
pub use error::MediaError;
pub use picture::Picture;
pub use pipelines::{Pipelines, Role};
pub use quality::QualityMeter;
pub use recorder::MediaRecorder;
#[cfg(all(test, feature = "live"))]
pub use video::Decoded;
pub use video::{Clip, Presentation, VideoDecoder, VideoEncoder};
#[cfg(feature = "live")]
pub use {
    audio::AudioSource,
    gst::device_clock,
    player::Player,
    video::{VideoSource, profile_level_id},
};
