//! A controller's window and padding: when packets must wait, and when more must go.

use super::pacer::CATCH_UP;
use crate::protocol::control::Decision;
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// A full window lets a packet through after this long with none sent, to draw fresh feedback.
const TRICKLE: Span = Span::millis(250);

/// How far media that ran ahead of the padding rate makes up for a lull. It covers a keyframe.
const MAX_LEAD: Span = Span::millis(100);

/// Padding slower than this would probe for nothing.
const MIN_PADDING: Rate = Rate::kbps(1.0);

/// Bounds padding at 20,000 packets a second, whatever a controller asks.
const MIN_SPACING: Span = Span::micros(50);

/// Sizes and rates count every header down to IP's.
pub struct Gate {
    window: Option<DataSize>,
    padding: Option<Rate>,
    last_sent: Time,
    /// Until when the packets sent so far amount to the padding rate.
    covered: Time,
}

impl Gate {
    pub fn new(now: Time) -> Self {
        Self { window: None, padding: None, last_sent: now, covered: now }
    }

    pub fn follow(&mut self, now: Time, decision: &Decision) {
        let padding = decision.padding.min(decision.pacing);
        if self.padding.is_none() {
            self.covered = now + MAX_LEAD * 0.5;
        }
        self.window = decision.window;
        self.padding = (padding >= MIN_PADDING).then_some(padding);
    }

    pub fn note_sent(&mut self, now: Time, size: DataSize) {
        self.last_sent = now;
        if let Some(rate) = self.padding {
            let worth = (size / rate).max(MIN_SPACING);
            self.covered = (self.covered.max(now - CATCH_UP) + worth).min(now + MAX_LEAD);
        }
    }

    pub fn is_full(&self, in_flight: DataSize) -> bool {
        self.window.is_some_and(|window| in_flight >= window)
    }

    /// When a packet may go that the pacer has ready at `paced`.
    pub fn departure(&self, paced: Time, in_flight: DataSize) -> Time {
        if self.is_full(in_flight) { paced.max(self.last_sent + TRICKLE) } else { paced }
    }

    /// When padding is to go, if nothing else has by then.
    pub fn padding_due(&self, in_flight: DataSize) -> Time {
        if self.padding.is_none() || self.is_full(in_flight) { Time::NEVER } else { self.covered }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SIZE: DataSize = DataSize::bytes(1250);

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    fn gate(window: Option<DataSize>, padding: Rate) -> Gate {
        let rate = Rate::kbps(2000.0);
        let mut gate = Gate::new(at(0));
        gate.follow(at(0), &Decision { window, padding, ..Decision::new(rate, rate, Span::ZERO) });
        gate
    }

    #[test]
    fn a_full_window_holds_packets_but_not_for_ever() {
        let mut gate = gate(Some(SIZE * 2.0), Rate::kbps(1000.0));
        gate.note_sent(at(100), SIZE);
        assert_eq!(gate.departure(at(105), SIZE), at(105));
        assert_eq!(gate.departure(at(105), SIZE * 2.0), at(350));
        assert_eq!(gate.padding_due(SIZE * 2.0), Time::NEVER);
    }

    #[test]
    fn padding_is_due_when_the_media_falls_behind_its_rate() {
        assert_eq!(gate(None, Rate::ZERO).padding_due(DataSize::ZERO), Time::NEVER);
        let mut gate = gate(None, Rate::kbps(1000.0));
        (0..3).for_each(|_| gate.note_sent(at(100), SIZE));
        assert_eq!(gate.padding_due(DataSize::ZERO), at(128));
        (0..100).for_each(|_| gate.note_sent(at(100), SIZE));
        assert_eq!(gate.padding_due(DataSize::ZERO), at(200));
    }
}
