//! Detects an encoder that cannot keep up, and works out how large a picture it has time for.
//!
//! As in libwebrtc, the measure is the *encode usage*: the wall time that pictures spend in the encoder,
//! as a fraction of the time between them. Other programs' load counts, as it lengthens that time.

use crate::protocol::model::{Resolution, Span};

/// The usage is measured over this long.
const WINDOW: Span = Span::secs(1);

/// A frame counts with at most this many intervals, so that one stall is no overuse.
const MAX_FRAME_USAGE: f64 = 6.0;

/// The encoder is overused if the usage is above this in that many windows in a row.
const MAX_USAGE: f64 = 0.85;
const OVERUSED_WINDOWS: u32 = 2;

/// The usage that a smaller picture should give, and the most that a larger one may give. The
/// encoder's time is taken to be proportional to the pixels.
const USAGE_AFTER_STEP_DOWN: f64 = 0.6;
const USAGE_AFTER_STEP_UP: f64 = 0.75;

/// The most pixels that a picture may have.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PixelLimit {
    pub pixels: f64,
    /// The encoder cannot keep up at the present size.
    pub is_overused: bool,
}

/// Measures the encode usage at the current size.
#[derive(Default)]
pub struct EncodeUsageDetector {
    size: Option<Resolution>,
    encoding: Span,
    available: Span,
    overused_windows: u32,
    /// There is no limit before the first overuse.
    was_overused: bool,
}

impl EncodeUsageDetector {
    /// Takes a frame that `took` this long to encode, and stands for `interval`. At the end of a
    /// window, it may return a new limit.
    pub fn handle_frame(
        &mut self,
        size: Resolution,
        took: Span,
        interval: Span,
    ) -> Option<PixelLimit> {
        if self.size != Some(size) {
            // The first frame of a size includes the encoder's start.
            *self = Self { size: Some(size), was_overused: self.was_overused, ..Self::default() };
            return None;
        }
        self.encoding += took.min(interval * MAX_FRAME_USAGE);
        self.available += interval;
        if self.encoding.max(self.available) < WINDOW {
            return None;
        }
        let usage = std::mem::take(&mut self.encoding) / std::mem::take(&mut self.available);
        self.overused_windows = if usage > MAX_USAGE { self.overused_windows + 1 } else { 0 };
        let is_overused = self.overused_windows >= OVERUSED_WINDOWS;
        self.was_overused |= is_overused;
        let factor = if is_overused {
            USAGE_AFTER_STEP_DOWN / usage
        } else {
            (USAGE_AFTER_STEP_UP / usage).max(1.0)
        };
        self.was_overused.then(|| PixelLimit { pixels: size.pixels() as f64 * factor, is_overused })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: Resolution = Resolution { width: 100, height: 10 };

    /// The limits that follow frames of 40 ms that take these times, after the first frame.
    fn limits(detector: &mut EncodeUsageDetector, millis: &[i64]) -> Vec<(f64, bool)> {
        let frame = |&took| detector.handle_frame(SIZE, Span::millis(took), Span::millis(40));
        Vec::from_iter(
            millis.iter().filter_map(frame).map(|it| (it.pixels.round(), it.is_overused)),
        )
    }

    #[test]
    fn neither_a_busy_second_nor_a_stall_sets_a_limit() {
        let times = [&[900][..], &[33; 50], &[80; 13], &[10; 25], &[5000], &[10; 99]].concat();
        assert_eq!(limits(&mut EncodeUsageDetector::default(), &times), []);
    }

    #[test]
    fn the_limit_falls_after_two_seconds_of_overuse_and_rises_with_spare_time() {
        let detector = &mut EncodeUsageDetector::default();
        assert_eq!(limits(detector, &[80; 26]), []);
        assert_eq!(limits(detector, &[80]), [(300.0, true)]);
        assert_eq!(limits(detector, &[32; 25]), [(1000.0, false)]);
        assert_eq!(limits(detector, &[10; 25]), [(3000.0, false)]);
    }
}
