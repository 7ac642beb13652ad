//! Getting an encoder across a large step in its target.
//!
//! libvpx limits its quantiser by how full its buffer is, and keeps that fullness in bits when the
//! rate changes. After a fall the buffer is then brim full, so the quantiser may not rise and the
//! next frames have twice their budget. After a rise it is nearly empty, and they have a tenth.
//! Both are mended through the rate alone, so the same steering suits any encoder.

use crate::protocol::model::Rate;

/// A change of the target by this factor from one frame to the next is a step.
const STEP: f64 = 1.4;

/// On a fall, this share of the new target is set for an instant. That cuts the buffer's content to
/// 40 ms of the new rate, a little under the 50 ms that it aims for.
const DRAINING_SHARE: f64 = 0.4;

/// On a rise, the first frame gets up to this many times the target, which refills the buffer.
const MAX_BOOST: f64 = 2.0;

/// The rates to set on an encoder before a frame, in order. The last is the one that it codes at.
pub(super) fn rates_to_set(before: Rate, target: Rate) -> impl Iterator<Item = Rate> {
    let change = target / before;
    let drain = (change < 1.0 / STEP).then_some(target * DRAINING_SHARE);
    let boost = if change > STEP { change.sqrt().min(MAX_BOOST) } else { 1.0 };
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
