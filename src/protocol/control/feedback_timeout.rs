//! A timer that detects when per-packet feedback has stopped.

use super::controller::Feedback;
use crate::protocol::model::{Span, Time};

/// How long feedback may be overdue. This is several feedback intervals, so one loss does no harm.
const MAX_OVERDUE: Span = Span::millis(500);

/// A timer that runs while packets are in flight, and expires after RTT + 500 ms without feedback.
#[derive(Debug, Default)]
pub struct FeedbackTimeout {
    since: Option<Time>,
    round_trip: Option<Span>,
}

impl FeedbackTimeout {
    /// Starts the timer, unless it is running.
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

    /// Returns whether the timer has expired, and restarts it if so.
    pub fn restart_if_expired(&mut self, now: Time) -> bool {
        let expired = now >= self.deadline();
        if expired {
            self.since = Some(now);
        }
        expired
    }

    pub fn deadline(&self) -> Time {
        let round_trip = self.round_trip.unwrap_or(MAX_OVERDUE).max(Span::ZERO);
        self.since.map_or(Time::NEVER, |since| since + round_trip + MAX_OVERDUE)
    }
}
