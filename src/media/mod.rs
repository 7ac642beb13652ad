//! Frames in and out: sources, codecs, the screen and the speaker, files, and picture quality.
//!
//! Nothing here keeps time. A driver asks for each picture, packet and decoding in turn, so the
//! same calls serve the wall clock and virtual time. GStreamer starts on first need.

mod audio;
pub(crate) mod catalogue;
pub(crate) mod doctor;
mod choice;
mod colour;
mod error;
#[cfg(test)]
mod fixtures;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod gst;
mod picture;
mod pipelines;
mod player;
mod quality;
mod recorder;
mod scaler;
pub(crate) mod rate_accuracy;
mod video;

pub(crate) use audio::{AudioLoop, AudioSource};
pub(crate) use choice::{AudioChoice, VideoChoice};
pub(crate) use error::MediaError;
pub(crate) use gst::device_clock;
pub(crate) use picture::Picture;
pub(crate) use pipelines::Pipelines;
pub(crate) use player::Player;
pub(crate) use quality::{Quality, QualityMeter};
pub(crate) use recorder::MediaRecorder;
pub(crate) use video::{Clip, Decoded, VideoDecoder, VideoEncoder, VideoSource};
