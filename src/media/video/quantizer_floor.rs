//! A lower bound on libvpx's quantizer, which keeps a scene cut from becoming one huge frame.
//!
//! In real time libvpx chooses the quantizer from past frames. On a still slide it reaches the finest
//! one, and then codes the next slide with that, in fifty times the frame's budget. With the bound, the
//! new scene starts coarse and is refined over the following frames.

use super::content::PictureContent;
use crate::protocol::model::{DataSize, Resolution};

/// The `min-quantizer` and `max-quantizer` of the built-in pipelines.
const FINEST: f64 = 2.0;
const COARSEST: f64 = 63.0;

/// An intra frame has about `0.4 × pixels × detail × e^(−quantizer / 22)` bits. That is within a
/// factor of two on Foreman, FourPeople and a page of text, from quantizer 16 up.
const BITS_PER_DETAIL: f64 = 0.4;
const QUANTIZER_SCALE: f64 = 22.0;

/// How far the bound falls after a frame that was within its limit, and after one that was not.
const FAST_FALL: f64 = 3.0;
const SLOW_FALL: f64 = 0.5;

/// The finest quantizer that the next frame may have.
#[derive(Debug, Default)]
pub(super) struct QuantizerFloor(f64);

impl QuantizerFloor {
    pub fn get(&self) -> f64 {
        self.0.clamp(FINEST, COARSEST)
    }

    /// Sets the bound so that a picture that cannot be predicted takes about `limit`.
    pub fn limit_new_scene(&mut self, content: PictureContent, size: Resolution, limit: DataSize) {
        let finest_bits = BITS_PER_DETAIL * size.pixels() as f64 * content.detail;
        let quantizer = QUANTIZER_SCALE * (finest_bits / limit.as_bits().max(1.0)).ln();
        self.0 = quantizer.clamp(FINEST, COARSEST);
    }

    pub fn handle_frame(&mut self, size: DataSize, limit: DataSize) {
        self.0 = (self.0 - if size <= limit { FAST_FALL } else { SLOW_FALL }).max(FINEST);
    }
}
