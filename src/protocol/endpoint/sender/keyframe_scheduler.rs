//! When to encode a keyframe: after a PLI or FIR, at a set interval, or for a peer that cannot ask.

use crate::protocol::model::{Span, Time};

/// The shortest time between requested keyframes. Each costs as much as three delta frames.
const MIN_SPACING: Span = Span::millis(300);

/// The keyframe interval for a peer that sends no feedback. It is that peer's longest wait on
/// joining, or after a loss.
const NO_FEEDBACK_INTERVAL: Span = Span::secs(2);

/// Collects requests for keyframes, and limits their rate.
pub struct KeyframeScheduler {
    interval: Option<Span>,
    peer_sends_feedback: bool,
    requested: bool,
    last_keyframe: Option<Time>,
    last_fir_sequence: Option<u8>,
}

impl KeyframeScheduler {
    pub fn new(interval: Option<Span>) -> Self {
        Self {
            interval,
            peer_sends_feedback: false,
            requested: true,
            last_keyframe: None,
            last_fir_sequence: None,
        }
    }

    /// The peer sent feedback (RFC 4585), so it will ask for the keyframes that it needs.
    pub fn note_feedback(&mut self) {
        self.peer_sends_feedback = true;
    }

    pub fn forget_peer(&mut self) {
        self.peer_sends_feedback = false;
        self.last_fir_sequence = None;
    }

    /// Returns false if a request was already waiting.
    pub fn request(&mut self) -> bool {
        let is_new = !self.requested;
        self.requested = true;
        is_new
    }

    /// A FIR repeats its sequence number until it is served (RFC 5104 §4.3.1).
    pub fn is_new_fir(&mut self, sequence: u8) -> bool {
        self.last_fir_sequence.replace(sequence) != Some(sequence)
    }

    pub fn is_due(&self, now: Time, round_trip: Span) -> bool {
        let Some(last) = self.last_keyframe else { return true };
        let elapsed = now - last;
        if self.requested && elapsed >= MIN_SPACING.max(round_trip) {
            return true;
        }
        match self.interval {
            Some(interval) => elapsed >= interval,
            None => !self.peer_sends_feedback && elapsed >= NO_FEEDBACK_INTERVAL,
        }
    }

    pub fn note_keyframe(&mut self, now: Time) {
        self.last_keyframe = Some(now);
        self.requested = false;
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
        let due_times = ticks.filter(|&now| {
            each(&mut keyframes);
            let due = keyframes.is_due(now, Span::millis(round_trip));
            due.then(|| keyframes.note_keyframe(now)).is_some()
        });
        due_times.count()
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
            if keyframes.is_new_fir(7) {
                keyframes.request();
            }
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
