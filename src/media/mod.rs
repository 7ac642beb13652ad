//! Frames in and out: sources, codecs, the screen and the speaker, files, and picture quality.
//!
//! Nothing here keeps time. A driver asks for each picture, packet and decoding in turn, so the
//! same calls serve the wall clock and virtual time. GStreamer starts on first need.

mod audio;
pub mod catalogue;
mod choice;
mod colour;
pub mod doctor;
mod error;
#[cfg(test)]
mod fixtures;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod gst;
mod picture;
mod pipelines;
mod player;
mod quality;
pub mod rate_accuracy;
mod recorder;
mod scaler;
mod video;

pub use audio::{AudioLoop, AudioSource};
pub use choice::{AudioChoice, VideoChoice};
pub use error::MediaError;
pub use gst::device_clock;
pub use picture::Picture;
pub use pipelines::Pipelines;
pub use player::Player;
pub use quality::QualityMeter;
pub use recorder::MediaRecorder;
pub use video::{Clip, Decoded, VideoDecoder, VideoEncoder, VideoSource};
