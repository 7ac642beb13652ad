//! Noticing that per-packet feedback has stopped.

use super::controller::Feedback;
use crate::protocol::model::{Span, Time};

/// How long feedback may be overdue: several of its intervals, so that losing one is no matter.
const PATIENCE: Span = Span::millis(500);

/// Runs while packets wait for their feedback.
#[derive(Debug, Default)]
pub struct FeedbackTimeout {
    since: Option<Time>,
    round_trip: Option<Span>,
}

impl FeedbackTimeout {
    /// Runs the timer if it is stopped.
    pub fn start(&mut self, now: Time) {
        self.since.get_or_insert(now);
    }

    pub fn stop(&mut self) {
        self.since = None;
    }

    pub fn handle_feedback(&mut self, now: Time, feedback: &Feedback) {
        self.round_trip = feedback.round_trip.or(self.round_trip);
        self.since = (feedback.in_flight.as_bytes() > 0).then_some(now);
    }

    /// Whether it has run out. It then starts again.
    pub fn expire(&mut self, now: Time) -> bool {
        let expired = now >= self.deadline();
        if expired {
            self.since = Some(now);
        }
        expired
    }

    pub fn deadline(&self) -> Time {
        let round_trip = self.round_trip.unwrap_or(PATIENCE).max(Span::ZERO);
        self.since.map_or(Time::NEVER, |since| since + round_trip + PATIENCE)
    }
}
