//! The queue on the path, read from one-way delays.
//!
//! A delay is arrival less sending, so it holds the two clocks' offset. Only differences are used.

use std::collections::VecDeque;

use crate::protocol::model::{Rate, Span, Time};

/// The path's own delay may seem to grow this fast: a little more than two quartz clocks drift apart.
const MAX_DRIFT: f64 = 250e-6;

/// A delay this near the path's own has found the queue empty. Feedback counts in milliseconds.
const TOUCH: Span = Span::millis(2);

/// A delay that keeps within this for so long, while the rate changes much, is no queue.
const LEVEL_WITHIN: Span = Span::millis(8);
const LEVEL_FOR: Span = Span::secs(2);

/// That delay is the least of this long, which sees through jitter and a frame's own queue.
const FLOOR_SPELL: Span = Span::millis(200);

/// A delay came in a step if it had under this share of its height two spells before.
const STEP_FROM: f64 = 0.3;

#[derive(Default)]
pub struct QueueDelayEstimator {
    /// Sending times and delays within the filter that no later delay undercuts, oldest first.
    recent: VecDeque<(Time, Span)>,
    /// The path's own delay, as of the newest packet.
    base: Option<Span>,
    last: Span,
    /// When the newest packet that has arrived was sent.
    pub newest: Time,
    /// When the last packet that found the queue empty was sent.
    pub touched: Time,
    /// When the present spell of [`FLOOR_SPELL`] began, and its least delay.
    floor: Option<(Time, Span)>,
    /// The queue in the two spells before, oldest first.
    queues: [Span; 2],
    level: Option<DelayPlateau>,
}

/// A time in which the spells' least delays have hardly moved.
#[derive(Clone, Copy)]
struct DelayPlateau {
    since: Time,
    low: Span,
    high: Span,
    /// The rate as it began.
    rate: Rate,
    /// Whether the delay came there at once, as no queue does.
    is_step: bool,
}

impl QueueDelayEstimator {
    /// `serial` is the packet's own time on the link, which is no queue.
    pub fn add(&mut self, sent: Time, arrived: Time, serial: Span, filter: Span) {
        self.last = arrived - sent;
        let crept = self.base.map(|base| base + (sent - self.newest).max(Span::ZERO) * MAX_DRIFT);
        let base = crept.map_or(self.last, |base| base.min(self.last));
        (self.base, self.newest) = (Some(base), self.newest.max(sent));
        if self.last <= base + TOUCH {
            self.touched = self.newest;
        }
        let (since, floor) = self.floor.unwrap_or((sent, self.last));
        self.floor = Some((since, floor.min(self.last)));
        let delay = self.last - serial;
        while self.recent.back().is_some_and(|kept| kept.1 >= delay) {
            self.recent.pop_back();
        }
        self.recent.push_back((self.newest, delay));
        while self.recent.front().is_some_and(|kept| kept.0 < self.newest - filter) {
            self.recent.pop_front();
        }
    }

    /// The standing queue: the least recent delay, which jitter hardly touches, over the path's own.
    pub fn queue(&self) -> Span {
        let known = self.base.zip(self.recent.front());
        known.map_or(Span::ZERO, |(base, least)| (least.1 - base).max(Span::ZERO))
    }

    /// The last packet's delay over the path's own.
    pub fn latest(&self) -> Span {
        self.base.map_or(Span::ZERO, |base| self.last - base)
    }

    /// A queue that overflows is level too.
    pub fn note_loss(&mut self) {
        self.level = self.level.filter(|level| level.is_step);
    }

    /// Takes a delay for the path's own if it has stood still while the rate fell by a third, or
    /// grew by half in a contest. Says whether it did.
    pub fn follow_route(&mut self, rate: Rate, in_contest: bool) -> bool {
        let ended = self.floor.take_if(|floor| self.newest - floor.0 >= FLOOR_SPELL);
        let Some(((_, least), base)) = ended.zip(self.base) else { return false };
        let is_step = self.queues[0] < (least - base) * STEP_FROM;
        self.queues = [self.queues[1], least - base];
        let level = self
            .level
            .map(|level| DelayPlateau {
                low: level.low.min(least),
                high: level.high.max(least),
                ..level
            })
            .filter(|level| level.high - level.low <= LEVEL_WITHIN)
            .unwrap_or(DelayPlateau { since: self.newest, low: least, high: least, rate, is_step });
        self.level = Some(level);
        let is_new = self.newest - level.since >= LEVEL_FOR
            && (rate < level.rate * 0.7 || (in_contest && rate > level.rate * 1.5))
            && level.low - base > LEVEL_WITHIN;
        if is_new {
            self.base = Some(level.low);
        }
        is_new
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The queue, in ms, after a delay has risen by 100 ms over `rise` seconds and then stood still,
    /// while the rate fell.
    fn queue_after(rise: f64, is_lossy: bool) -> f64 {
        let mut delay = QueueDelayEstimator::default();
        for packet in 0..400 {
            let second = f64::from(packet) * 0.02;
            let sent = Time::from_unix(Span::from_secs(second));
            let height = ((second - 1.0) / rise).clamp(0.0, 1.0);
            delay.add(sent, sent + Span::millis(100) * height, Span::ZERO, Span::millis(75));
            if is_lossy && packet % 25 == 0 {
                delay.note_loss();
            }
            delay.follow_route(Rate::kbps(1000.0) * 0.7_f64.powf(second), false);
        }
        delay.queue().as_millis().round()
    }

    #[test]
    fn a_level_delay_is_a_new_route_unless_it_grew_and_overflows() {
        assert_eq!([queue_after(0.01, false), queue_after(0.01, true)], [0.0, 0.0]);
        // The level begins at the slope's last spell, whose least delay is a little under the top.
        assert_eq!([queue_after(2.0, false), queue_after(2.0, true)], [6.0, 98.0]);
    }
}
