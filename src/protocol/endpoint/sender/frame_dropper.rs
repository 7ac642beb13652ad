//! The frame dropper: every rule by which a captured picture is not encoded.

use crate::protocol::model::event::SkipReason;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The most pictures that the encoder may hold at once. More would only wait there.
const MAX_PENDING_FRAMES: usize = 3;

/// How far the encoder may run ahead of its target, as time at the target rate. A keyframe or a
/// scene cut stays under this. An encoder that cannot reach so low a rate does not.
const MAX_OVERSHOOT: Span = Span::millis(400);

/// What rate control allows at the moment of a capture.
#[derive(Debug, Clone, Copy)]
pub struct FrameBudget {
    /// A circuit breaker has stopped the video.
    pub is_suspended: bool,
    /// The encoder's target rate.
    pub target: Rate,
    /// How long a new packet would wait in the pacer.
    pub queue_delay: Span,
    /// The controller's limit on `queue_delay`.
    pub max_queue_delay: Span,
    /// The controller wants no picture that was captured before this.
    pub skip_until: Option<Time>,
    /// The controller's limit on the size of the frame.
    pub max_frame_size: Option<DataSize>,
}

/// Decides whether to drop a picture. It keeps a leaky bucket of the encoder's output.
pub struct FrameDropper {
    /// The pictures captured since the last one that was encoded.
    pictures_since_encoded: u32,
    /// The bucket's level at `updated`: the encoder's bytes beyond its target.
    overshoot: DataSize,
    updated: Time,
}

impl FrameDropper {
    pub fn new(now: Time) -> Self {
        Self { pictures_since_encoded: u32::MAX, overshoot: DataSize::ZERO, updated: now }
    }

    /// Why to drop the picture, or none to encode it. One picture in `frame_rate_divisor` is wanted,
    /// and the encoder holds `pending_frames`.
    pub fn check(
        &mut self,
        captured: Time,
        budget: &FrameBudget,
        frame_rate_divisor: u32,
        pending_frames: usize,
    ) -> Option<SkipReason> {
        if budget.is_suspended {
            return Some(SkipReason::Breaker);
        }
        self.overshoot -= budget.target * (captured - self.updated);
        self.updated = captured;
        self.pictures_since_encoded = self.pictures_since_encoded.saturating_add(1);

        let is_above_frame_rate = self.pictures_since_encoded < frame_rate_divisor;
        let is_above_target = self.overshoot > budget.target * MAX_OVERSHOOT;
        if is_above_frame_rate || is_above_target {
            return Some(SkipReason::FrameRate);
        }
        let is_queue_long = budget.queue_delay > budget.max_queue_delay;
        if is_queue_long || budget.skip_until.is_some_and(|until| captured < until) {
            return Some(SkipReason::Queue);
        }
        if pending_frames >= MAX_PENDING_FRAMES {
            return Some(SkipReason::Encoder);
        }
        self.pictures_since_encoded = 0;
        None
    }

    pub fn count_encoded(&mut self, size: DataSize) {
        self.overshoot += size;
    }

    /// Takes back frames that were counted, and will not be sent.
    pub fn count_dropped(&mut self, size: DataSize) {
        self.overshoot -= size;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPEN: FrameBudget = FrameBudget {
        is_suspended: false,
        target: Rate::kbps(800.0),
        queue_delay: Span::millis(100),
        max_queue_delay: Span::millis(100),
        skip_until: None,
        max_frame_size: None,
    };

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    #[test]
    fn each_rule_drops_a_picture_for_its_own_reason() {
        let check = |budget, pending| FrameDropper::new(at(0)).check(at(10), &budget, 1, pending);
        assert_eq!(check(FrameBudget { skip_until: Some(at(10)), ..OPEN }, 2), None);
        assert_eq!(check(OPEN, 3), Some(SkipReason::Encoder));
        for (budget, reason) in [
            (FrameBudget { is_suspended: true, ..OPEN }, SkipReason::Breaker),
            (FrameBudget { queue_delay: Span::millis(101), ..OPEN }, SkipReason::Queue),
            (FrameBudget { skip_until: Some(at(11)), ..OPEN }, SkipReason::Queue),
        ] {
            assert_eq!(check(budget, 0), Some(reason));
        }
    }

    #[test]
    fn a_divisor_of_three_keeps_every_third_picture() {
        let mut dropper = FrameDropper::new(at(0));
        let kept = (0..7).filter(|&index| dropper.check(at(33 * index), &OPEN, 3, 0).is_none());
        assert_eq!(Vec::from_iter(kept), [0, 3, 6]);
    }

    #[test]
    fn pictures_are_dropped_until_the_overshoot_is_down_to_400_ms() {
        let mut dropper = FrameDropper::new(at(0));
        dropper.count_encoded(OPEN.target * Span::millis(500));
        assert_eq!(dropper.check(at(99), &OPEN, 1, 0), Some(SkipReason::FrameRate));
        assert_eq!(dropper.check(at(100), &OPEN, 1, 0), None);
    }
}
