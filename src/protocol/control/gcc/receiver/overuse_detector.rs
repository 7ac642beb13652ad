//! GCC's over-use detector (§3.3), with the later draft's adaptive threshold (its §5.4).

use super::constants::Constants;
use crate::protocol::model::{Span, Time};

/// The ratio of the maximum threshold to the minimum, as in the later draft's range of 6 to 600.
const THRESHOLD_RANGE: f64 = 100.0;
/// A longer gap between frames counts as this when the threshold is adapted.
const MAX_STEP: Span = Span::millis(100);

/// The detector's signal: whether the bottleneck queue is growing, steady or shrinking.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BandwidthUsage {
    Overuse,
    Normal,
    Underuse,
}

/// Consecutive frames whose offset is over the threshold.
#[derive(Debug, Clone, Copy)]
struct OveruseRun {
    since: Time,
    frames: u32,
}

/// Compares the arrival-time filter's offset with an adaptive threshold.
#[derive(Debug)]
pub struct OveruseDetector {
    constants: Constants,
    /// gamma_1, in ms.
    threshold: f64,
    /// The time and the offset of the last frame.
    last: Option<(Time, f64)>,
    overuse: Option<OveruseRun>,
}

impl OveruseDetector {
    pub fn new(constants: Constants) -> Self {
        Self { constants, threshold: constants.threshold_ms, last: None, overuse: None }
    }

    /// gamma_1, in ms.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// Classifies a frame's offset m(i), in ms. Returns `None` if the offset is over the threshold,
    /// but has not been for long enough or is falling. The `published` preset treats that as
    /// normal.
    pub fn detect(&mut self, now: Time, offset: f64) -> Option<BandwidthUsage> {
        let (previous_time, previous_offset) =
            self.last.replace((now, offset)).unwrap_or((now, offset));
        let signal = if offset > self.threshold {
            let overuse = self.overuse.get_or_insert(OveruseRun { since: now, frames: 0 });
            overuse.frames = overuse.frames.saturating_add(1);
            let is_sustained = now - overuse.since >= self.constants.overuse_ms
                && f64::from(overuse.frames) >= self.constants.overuse_frames;
            if is_sustained && offset >= previous_offset {
                Some(BandwidthUsage::Overuse)
            } else if self.constants.published {
                Some(BandwidthUsage::Normal)
            } else {
                None
            }
        } else {
            self.overuse = None;
            Some(if offset < -self.threshold {
                BandwidthUsage::Underuse
            } else {
                BandwidthUsage::Normal
            })
        };
        self.adapt_threshold(now - previous_time, offset);
        signal
    }

    fn adapt_threshold(&mut self, elapsed: Span, offset: f64) {
        let Constants { threshold_ms: min, threshold_up, threshold_down, .. } = self.constants;
        let gap = offset.abs() - self.threshold;
        if gap > self.constants.threshold_spike_ms {
            return;
        }
        let gain = if gap < 0.0 { threshold_down } else { threshold_up }; // K
        let step = (gain * elapsed.min(MAX_STEP).as_millis()).min(1.0);
        self.threshold = (self.threshold + step * gap).clamp(min, THRESHOLD_RANGE * min);
    }
}
