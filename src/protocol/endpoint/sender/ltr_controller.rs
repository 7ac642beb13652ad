//! The sender's use of long-term reference (LTR) frames: which frames to store, and when to recover.
//!
//! The buffer whose frame the receiver has confirmed is never overwritten. New frames go to the other
//! buffer, and the two swap roles when the receiver confirms one of those.

use crate::protocol::model::{LtrBuffer, LtrMarking, LtrTag, Span, Time};

/// The shortest time between stored frames. An older reference makes a larger recovery frame.
const STORE_INTERVAL: Span = Span::millis(500);

/// A stored frame is kept for this many round trips, so that its confirmation can arrive.
const STORE_ROUND_TRIPS: f64 = 2.0;

/// Chooses each frame's [`LtrMarking`].
#[derive(Default)]
pub struct LtrController {
    counter: u16,
    /// The last frame that was stored, and its capture time.
    newest: Option<(LtrTag, Time)>,
    /// A frame that both the encoder and the receiver hold.
    confirmed: Option<LtrTag>,
    is_recovery_due: bool,
    last_recovery: Option<Time>,
}

impl LtrController {
    /// Takes over the numbering of tags, so that no tag names two frames.
    pub fn continue_from(&mut self, old: &Self) {
        self.counter = old.counter;
    }

    /// Whether a recovery frame can be made. That needs an encoder and a receiver that support it.
    pub fn can_recover(&self) -> bool {
        self.confirmed.is_some()
    }

    /// Takes the receiver's report of the frames that it holds.
    pub fn handle_report(&mut self, held: [Option<LtrTag>; 2]) {
        let newest = self.newest.map(|(tag, _)| tag);
        let candidates = [newest, self.confirmed];
        let confirmed = candidates.into_iter().flatten().find(|&tag| held.contains(&Some(tag)));
        // A recovery frame that is due keeps its reference. If the receiver has lost that, it asks
        // for a keyframe.
        if confirmed.is_some() || !self.is_recovery_due {
            self.confirmed = confirmed;
        }
    }

    /// Makes the next frame a recovery frame. Call it only if [`Self::can_recover`].
    pub fn request_recovery(&mut self) {
        self.is_recovery_due = true;
    }

    /// Whether a recovery frame is so recent that a request which arrives now was sent before it.
    pub fn has_recovery_in_flight(&self, now: Time, round_trip: Span) -> bool {
        self.last_recovery.is_some_and(|last| now - last < round_trip)
    }

    /// The marking of the frame that is encoded next, if it needs one.
    pub fn mark(&mut self, captured: Time, keyframe: bool, round_trip: Span) -> Option<LtrMarking> {
        if keyframe {
            self.confirmed = None;
        }
        let recovers_from = self.confirmed.filter(|_| self.is_recovery_due);
        self.is_recovery_due = false;
        let interval = STORE_INTERVAL.max(round_trip * STORE_ROUND_TRIPS);
        let is_store_due = self.newest.is_none_or(|(_, stored)| captured - stored >= interval);
        if recovers_from.is_some() {
            self.last_recovery = Some(captured);
        } else if !keyframe && !is_store_due {
            return None;
        }
        let buffer = self.confirmed.map_or(LtrBuffer::Golden, |tag| tag.buffer().other());
        self.counter = self.counter.wrapping_add(1);
        let stores = LtrTag::new(self.counter, buffer);
        self.newest = Some((stores, captured));
        Some(LtrMarking { stores, recovers_from })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mark(ltr: &mut LtrController, millis: i64, keyframe: bool) -> Option<LtrMarking> {
        ltr.mark(Time::from_unix(Span::millis(millis)), keyframe, Span::millis(100))
    }

    #[test]
    fn the_confirmed_frame_is_kept_until_a_newer_one_is_confirmed() {
        let ltr = &mut LtrController::default();
        let first = mark(ltr, 0, true).unwrap().stores;
        ltr.handle_report([Some(first), None]);
        assert_eq!(mark(ltr, 499, false), None);
        let [second, third] = [500, 1000].map(|at| mark(ltr, at, false).unwrap().stores);
        assert_eq!([second.buffer(), third.buffer()], [LtrBuffer::AltRef; 2]);

        // The encoder has already overwritten the second frame.
        ltr.handle_report([Some(first), Some(second)]);
        ltr.request_recovery();
        let recovery = mark(ltr, 1033, false).unwrap();
        assert_eq!(recovery.recovers_from, Some(first));

        ltr.handle_report([Some(first), Some(recovery.stores)]);
        assert_eq!(mark(ltr, 1533, false).unwrap().stores.buffer(), LtrBuffer::Golden);
    }

    #[test]
    fn a_keyframe_or_a_receiver_that_lost_its_frames_ends_recovery() {
        let ltr = &mut LtrController::default();
        let first = mark(ltr, 0, true).unwrap().stores;
        ltr.handle_report([Some(first), None]);
        assert!(ltr.can_recover());
        let second = mark(ltr, 33, true).unwrap().stores;
        ltr.handle_report([Some(first), None]);
        assert!(!ltr.can_recover());
        ltr.handle_report([Some(second), None]);
        ltr.handle_report([None; 2]);
        assert!(!ltr.can_recover());
    }
}
