//! The CoDel AQM (RFC 8289 §5). With ECN, it marks packets instead of dropping them.

use super::fifo::Fifo;
use super::signals::DropsAndMarks;
use crate::lab::path::packet::{InFlightPacket, MTU};
use crate::protocol::model::{DataSize, Span, Time};

/// The default target and interval (§5.3).
const TARGET: Span = Span::millis(5);
const INTERVAL: Span = Span::millis(100);
/// A dropping state that starts within this many intervals of the last resumes its drop rate
/// (§5.5).
const RESUME_INTERVALS: f64 = 16.0;

/// A FIFO queue with CoDel's state. The fields are named as in the RFC.
pub struct Codel<B> {
    pub fifo: Fifo<B>,
    target: Span,
    ecn: bool,
    /// When the sojourn time will have been above the target for a whole interval.
    first_above_time: Option<Time>,
    dropping: bool,
    drop_next: Time,
    count: u32,
    last_count: u32,
}

impl<B> Codel<B> {
    pub fn new(target: Option<Span>, ecn: bool) -> Self {
        Self {
            fifo: Fifo::new(),
            target: target.unwrap_or(TARGET),
            ecn,
            first_above_time: None,
            dropping: false,
            drop_next: Time::default(),
            count: 0,
            last_count: 0,
        }
    }

    /// `other_backlog` is the data in other flows' queues on the same link, for FQ-CoDel.
    pub fn pop(
        &mut self,
        now: Time,
        other_backlog: DataSize,
        signals: &mut DropsAndMarks<B>,
    ) -> Option<InFlightPacket<B>> {
        loop {
            let in_flight = self.fifo.pop();
            let sojourn_time =
                in_flight.as_ref().map_or(Span::ZERO, |in_flight| now - in_flight.arrived);
            if !self.should_signal(now, sojourn_time, self.fifo.size() + other_backlog) {
                return in_flight;
            }
            if let Some(marked) = signals.mark_or_drop(in_flight?, self.ecn) {
                return Some(marked);
            }
        }
    }

    fn should_signal(&mut self, now: Time, sojourn_time: Span, backlog: DataSize) -> bool {
        if sojourn_time < self.target || backlog <= MTU {
            self.first_above_time = None;
            self.dropping = false;
            return false;
        }
        if self.dropping {
            if now < self.drop_next {
                return false;
            }
            self.count = self.count.saturating_add(1);
        } else {
            if now < *self.first_above_time.get_or_insert(now + INTERVAL) {
                return false;
            }
            let recent = now - self.drop_next < INTERVAL * RESUME_INTERVALS;
            self.count = if recent { (self.count - self.last_count).max(1) } else { 1 };
            self.dropping = true;
            self.last_count = self.count;
            self.drop_next = now;
        }
        self.drop_next += INTERVAL / f64::from(self.count).sqrt();
        true
    }
}
