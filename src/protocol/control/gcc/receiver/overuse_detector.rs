//! The over-use detector (§3.3), with the later draft's adaptive threshold (its §5.4).

use super::constants::Constants;
use crate::protocol::model::{Span, Time};

/// The highest threshold over the least, as in the later draft's range of 6 to 600.
const THRESHOLD_RANGE: f64 = 100.0;
/// A gap between frames moves the threshold no more than one of this length.
const MAX_STEP: Span = Span::millis(100);

/// What the queue on the path is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BandwidthUsage {
    Overuse,
    Normal,
    Underuse,
}

/// An unbroken run of frames whose offset is over the threshold.
#[derive(Debug, Clone, Copy)]
struct Excess {
    since: Time,
    frames: u32,
}

#[derive(Debug)]
pub struct OveruseDetector {
    constants: Constants,
    /// gamma_1, in ms.
    threshold: f64,
    /// The time and the offset of the last frame.
    last: Option<(Time, f64)>,
    excess: Option<Excess>,
}

impl OveruseDetector {
    pub fn new(constants: Constants) -> Self {
        Self { constants, threshold: constants.threshold_ms, last: None, excess: None }
    }

    /// gamma_1, in ms.
    pub fn threshold(&self) -> f64 {
        self.threshold
    }

    /// Judges a frame's offset m(i), in ms. There is no signal while over-use is indicated and
    /// is not definite, which the draft as published counts as normal.
    pub fn detect(&mut self, now: Time, offset: f64) -> Option<BandwidthUsage> {
        let (then, previous) = self.last.replace((now, offset)).unwrap_or((now, offset));
        let signal = if offset > self.threshold {
            let excess = self.excess.get_or_insert(Excess { since: now, frames: 0 });
            excess.frames = excess.frames.saturating_add(1);
            let lasting = now - excess.since >= self.constants.overuse_ms
                && f64::from(excess.frames) >= self.constants.overuse_frames;
            let indefinite = self.constants.published.then_some(BandwidthUsage::Normal);
            if lasting && offset >= previous { Some(BandwidthUsage::Overuse) } else { indefinite }
        } else {
            self.excess = None;
            Some(if offset < -self.threshold {
                BandwidthUsage::Underuse
            } else {
                BandwidthUsage::Normal
            })
        };
        self.adapt(now - then, offset);
        signal
    }

    fn adapt(&mut self, elapsed: Span, offset: f64) {
        let Constants { threshold_ms: least, threshold_up, threshold_down, .. } = self.constants;
        let gap = offset.abs() - self.threshold;
        if gap > self.constants.threshold_spike_ms {
            return;
        }
        let gain = if gap < 0.0 { threshold_down } else { threshold_up }; // K
        let step = (gain * elapsed.min(MAX_STEP).as_millis()).min(1.0);
        self.threshold = (self.threshold + step * gap).clamp(least, THRESHOLD_RANGE * least);
    }
}
