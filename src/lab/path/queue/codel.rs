//! CoDel (RFC 8289 §5). With ECN it marks the packet that it would drop, and sends it.

use super::Verdicts;
use super::fifo::Fifo;
use crate::lab::path::packet::{InFlightPacket, MTU};
use crate::protocol::model::{DataSize, Span, Time};

/// §5.3.
const TARGET: Span = Span::millis(5);
const INTERVAL: Span = Span::millis(100);
/// A dropping state that begins within this many intervals of the last takes up its rate (§5.5).
const MEMORY_INTERVALS: f64 = 16.0;

pub struct Codel<B> {
    pub fifo: Fifo<B>,
    target: Span,
    ecn: bool,
    /// When the delay will have been above the target for an interval (`first_above_time`).
    standing_from: Option<Time>,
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
            standing_from: None,
            dropping: false,
            drop_next: Time::default(),
            count: 0,
            last_count: 0,
        }
    }

    /// `elsewhere` is what waits for the same link in other flows' queues.
    pub fn pop(
        &mut self,
        now: Time,
        elsewhere: DataSize,
        verdicts: &mut Verdicts<B>,
    ) -> Option<InFlightPacket<B>> {
        loop {
            let parcel = self.fifo.pop();
            let delay = parcel.as_ref().map_or(Span::ZERO, |parcel| now - parcel.arrived);
            if !self.signal_is_due(now, delay, self.fifo.size() + elsewhere) {
                return parcel;
            }
            if let Some(marked) = verdicts.signal(parcel?, self.ecn) {
                return Some(marked);
            }
        }
    }

    fn signal_is_due(&mut self, now: Time, delay: Span, backlog: DataSize) -> bool {
        if delay < self.target || backlog <= MTU {
            (self.standing_from, self.dropping) = (None, false);
            return false;
        }
        if self.dropping {
            if now < self.drop_next {
                return false;
            }
            self.count = self.count.saturating_add(1);
        } else {
            if now < *self.standing_from.get_or_insert(now + INTERVAL) {
                return false;
            }
            let recent = now - self.drop_next < INTERVAL * MEMORY_INTERVALS;
            self.count = if recent { (self.count - self.last_count).max(1) } else { 1 };
            (self.dropping, self.last_count, self.drop_next) = (true, self.count, now);
        }
        self.drop_next += INTERVAL / f64::from(self.count).sqrt();
        true
    }
}
