//! Makes an encoder follow a large step in its target bitrate quickly.
//!
//! libvpx limits its quantizer by the level of its rate-control buffer, and keeps that level in
//! bits when the target changes. After a fall the buffer is therefore full, the quantizer may not
//! rise, and the next frames are twice their budget. After a rise it is nearly empty, and they are
//! a tenth of it. Both are corrected through the target alone, so the same method suits any
//! encoder.

use crate::protocol::model::Rate;

/// A change of the target by this factor from one frame to the next is a step.
const MIN_STEP_RATIO: f64 = 1.4;

/// On a fall, this fraction of the new target is set briefly. That cuts the buffer's level to 40 ms
/// at the new rate, a little under its optimal 50 ms.
const DRAIN_FRACTION: f64 = 0.4;

/// On a rise, the first frame gets up to this many times the target, which refills the buffer.
const MAX_BOOST: f64 = 2.0;

/// The targets to set on an encoder before a frame, in order. The frame is encoded at the last one.
pub(super) fn rates_to_set(previous: Rate, target: Rate) -> impl Iterator<Item = Rate> {
    let change = target / previous;
    let drain = (change < 1.0 / MIN_STEP_RATIO).then_some(target * DRAIN_FRACTION);
    let boost = if change > MIN_STEP_RATIO { change.sqrt().min(MAX_BOOST) } else { 1.0 };
    drain.into_iter().chain([target * boost])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_step_is_steered() {
        let from_400k = |kbps| {
            let rates = rates_to_set(Rate::kbps(400.0), Rate::kbps(kbps));
            rates.map(Rate::as_kbps).collect::<Vec<_>>()
        };
        assert_eq!(from_400k(100.0), [40.0, 100.0]);
        assert_eq!(from_400k(300.0), [300.0]);
        assert_eq!(from_400k(550.0), [550.0]);
        assert_eq!(from_400k(900.0), [1350.0]);
        assert_eq!(from_400k(4000.0), [8000.0]);
    }
}
