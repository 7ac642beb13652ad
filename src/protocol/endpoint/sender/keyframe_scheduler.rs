//! When to order a keyframe.

use crate::protocol::model::{Span, Time};

/// The least time between keyframes, however often they are asked for. Each costs three frames.
const MIN_SPACING: Span = Span::millis(300);

/// How often a peer that sends no feedback gets one: its longest wait on joining or after a loss.
const UNASKED_INTERVAL: Span = Span::secs(2);

pub struct KeyframeScheduler {
    interval: Option<Span>,
    peer_can_ask: bool,
    wanted: bool,
    last: Option<Time>,
    last_full_intra_request: Option<u8>,
}

impl KeyframeScheduler {
    pub fn new(interval: Option<Span>) -> Self {
        Self {
            interval,
            peer_can_ask: false,
            wanted: true,
            last: None,
            last_full_intra_request: None,
        }
    }

    /// The peer sent feedback (RFC 4585), so it will ask for what it needs.
    pub fn note_feedback(&mut self) {
        self.peer_can_ask = true;
    }

    /// The peer is another, which has asked for nothing yet.
    pub fn forget_peer(&mut self) {
        self.peer_can_ask = false;
        self.last_full_intra_request = None;
    }

    /// Returns whether the wish is new.
    pub fn request(&mut self) -> bool {
        !std::mem::replace(&mut self.wanted, true)
    }

    /// A FIR repeats its number until it is served (RFC 5104 §4.3.1).
    pub fn request_numbered(&mut self, number: u8) -> bool {
        self.last_full_intra_request.replace(number) != Some(number) && self.request()
    }

    pub fn is_due(&self, now: Time, round_trip: Span) -> bool {
        let Some(last) = self.last else { return true };
        let interval = self.interval.or((!self.peer_can_ask).then_some(UNASKED_INTERVAL));
        (self.wanted && now - last >= MIN_SPACING.max(round_trip))
            || interval.is_some_and(|interval| now - last >= interval)
    }

    pub fn note_ordered(&mut self, now: Time) {
        (self.last, self.wanted) = (Some(now), false);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The keyframes in 5 s, with `each` called every 10 ms.
    fn count(
        mut keyframes: KeyframeScheduler,
        round_trip: i64,
        each: impl Fn(&mut KeyframeScheduler),
    ) -> usize {
        let ticks = (0..500).map(|tick| Time::from_unix(Span::millis(10 * tick)));
        let ordered = ticks.filter(|&now| {
            each(&mut keyframes);
            let due = keyframes.is_due(now, Span::millis(round_trip));
            due.then(|| keyframes.note_ordered(now)).is_some()
        });
        ordered.count()
    }

    #[test]
    fn a_storm_of_requests_is_spaced_by_300_ms_or_the_round_trip() {
        let ask = |keyframes: &mut KeyframeScheduler| _ = keyframes.request();
        assert_eq!(count(KeyframeScheduler::new(None), 20, ask), 17);
        assert_eq!(count(KeyframeScheduler::new(None), 1000, ask), 5);
    }

    #[test]
    fn a_repeated_full_intra_request_is_served_once() {
        let ask = |keyframes: &mut KeyframeScheduler| {
            keyframes.note_feedback();
            keyframes.request_numbered(7);
        };
        assert_eq!(count(KeyframeScheduler::new(None), 20, ask), 1);
    }

    #[test]
    fn only_a_peer_that_cannot_ask_gets_keyframes_unasked() {
        assert_eq!(count(KeyframeScheduler::new(None), 20, |_| {}), 3);
        assert_eq!(count(KeyframeScheduler::new(None), 20, KeyframeScheduler::note_feedback), 1);
        assert_eq!(
            count(
                KeyframeScheduler::new(Some(Span::secs(1))),
                20,
                KeyframeScheduler::note_feedback
            ),
            5
        );
    }
}
