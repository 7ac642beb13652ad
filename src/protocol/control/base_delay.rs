//! The base delay: a path's one-way delay with an empty queue.
//!
//! Queuing delay = one-way delay − base delay. A one-way delay includes the unknown offset between
//! the sender's and the receiver's clocks, which cancels in that difference. `nada`, `scream` and
//! `tide` all use these parts, and differ in how they detect a route change.

use crate::protocol::model::{Span, Time};

/// The length of one [`DelayFloor`] interval: long enough to filter out jitter, and the queue that
/// a single frame causes.
const FLOOR_INTERVAL: Span = Span::millis(200);

/// The minimum one-way delay, which rises slowly to allow for clock drift.
#[derive(Debug)]
pub struct BaseDelay {
    /// The rate at which it rises, in seconds per second.
    max_drift: f64,
    delay: Option<Span>,
    updated: Time,
}

impl BaseDelay {
    pub fn new(max_drift: f64) -> Self {
        Self { max_drift, delay: None, updated: Time::default() }
    }

    /// The base delay, once there has been a sample.
    pub fn get(&self) -> Option<Span> {
        self.delay
    }

    /// Adds the one-way delay of a packet that left at `sent`, and returns the base delay.
    pub fn update(&mut self, sent: Time, delay: Span) -> Span {
        let base = match self.delay {
            Some(base) => delay.min(base + (sent - self.updated).max(Span::ZERO) * self.max_drift),
            None => delay,
        };
        self.delay = Some(base);
        self.updated = sent;
        base
    }

    /// Raises the base delay to at least `min`, as after a route change, and returns it.
    pub fn raise_to(&mut self, min: Span) -> Span {
        let base = self.delay.map_or(min, |base| base.max(min));
        self.delay = Some(base);
        base
    }
}

/// The minimum one-way delay in each interval of [`FLOOR_INTERVAL`]. A route change shows as a step
/// between two floors.
#[derive(Debug, Default)]
pub struct DelayFloor {
    /// The start of the current interval, and its minimum so far.
    current: Option<(Time, Span)>,
}

impl DelayFloor {
    /// Adds a packet's one-way delay. It starts an interval if none is running.
    pub fn add(&mut self, sent: Time, delay: Span) {
        let (_, min) = self.current.get_or_insert((sent, delay));
        *min = delay.min(*min);
    }

    /// Ends the interval and returns its minimum, if it is complete at the send time `sent`.
    pub fn take_if_complete(&mut self, sent: Time) -> Option<Span> {
        let (_, min) = self.current.take_if(|(start, _)| sent - *start >= FLOOR_INTERVAL)?;
        Some(min)
    }
}
