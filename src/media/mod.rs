//! Frames in and out: sources, codecs, the screen and the speaker, files, and picture quality.
//!
//! Nothing here keeps time. A driver asks for each picture, packet and decoding in turn, so the
//! same calls serve the wall clock and virtual time. GStreamer starts on first need.

mod interface;

pub(crate) use interface::*;
