//! `tide`'s queuing delay estimate, from one-way delays, and its detection of route changes.

use std::collections::VecDeque;

use crate::protocol::control::base_delay::{BaseDelay, DelayFloor};
use crate::protocol::model::{Rate, Span, Time};

/// The rate at which the base delay may rise: a little more than two quartz clocks drift apart.
const MAX_DRIFT: f64 = 250e-6;

/// A delay this close to the base delay shows an empty queue. Feedback has a resolution of 1 ms.
const EMPTY_TOLERANCE: Span = Span::millis(2);

/// A delay that stays within this range for this long, while the rate changes much, is not a queue.
const PLATEAU_RANGE: Span = Span::millis(8);
const PLATEAU_DURATION: Span = Span::secs(2);

/// A queuing delay rose in a step if it was under this fraction of its height two floors earlier.
const STEP_FRACTION: f64 = 0.3;

/// Estimates the standing queue as the recent minimum one-way delay minus the base delay.
pub struct QueueDelayEstimator {
    /// The send times and delays of a sliding-window minimum. Delays rise from front to back.
    recent: VecDeque<(Time, Span)>,
    base: BaseDelay,
    last_delay: Span,
    /// The send time of the newest packet that has arrived.
    pub newest_sent: Time,
    /// The send time of the last packet that found the queue empty.
    pub last_empty: Time,
    floor: DelayFloor,
    /// The queuing delays of the previous two floors, oldest first.
    previous_floors: [Span; 2],
    plateau: Option<DelayPlateau>,
}

/// A period in which the delay floor has stayed within [`PLATEAU_RANGE`].
#[derive(Clone, Copy)]
struct DelayPlateau {
    since: Time,
    low: Span,
    high: Span,
    /// The base rate at its start.
    rate: Rate,
    /// Whether the delay rose to it in one step, which a queue does not do.
    is_step: bool,
}

impl QueueDelayEstimator {
    pub fn new() -> Self {
        Self {
            recent: VecDeque::new(),
            base: BaseDelay::new(MAX_DRIFT),
            last_delay: Span::ZERO,
            newest_sent: Time::default(),
            last_empty: Time::default(),
            floor: DelayFloor::default(),
            previous_floors: [Span::ZERO; 2],
            plateau: None,
        }
    }

    /// Adds a packet. Its `serialisation` time on the link is not counted as queuing delay.
    /// `window` is the length of the minimum filter.
    pub fn add(&mut self, sent: Time, arrived: Time, serialisation: Span, window: Span) {
        self.last_delay = arrived - sent;
        self.newest_sent = self.newest_sent.max(sent);
        let base = self.base.update(self.newest_sent, self.last_delay);
        if self.last_delay <= base + EMPTY_TOLERANCE {
            self.last_empty = self.newest_sent;
        }
        self.floor.add(sent, self.last_delay);

        let delay = self.last_delay - serialisation;
        while self.recent.back().is_some_and(|&(_, earlier)| earlier >= delay) {
            self.recent.pop_back();
        }
        self.recent.push_back((self.newest_sent, delay));
        while self.recent.front().is_some_and(|&(at, _)| at < self.newest_sent - window) {
            self.recent.pop_front();
        }
    }

    /// The standing queuing delay. The minimum filter removes most jitter from it.
    pub fn standing(&self) -> Span {
        match (self.base.get(), self.recent.front()) {
            (Some(base), Some(&(_, min))) => (min - base).max(Span::ZERO),
            _ => Span::ZERO,
        }
    }

    /// The last packet's queuing delay, unfiltered.
    pub fn latest(&self) -> Span {
        self.base.get().map_or(Span::ZERO, |base| self.last_delay - base)
    }

    /// Forgets a plateau that was reached gradually, because a full queue has a flat delay too.
    pub fn handle_loss(&mut self) {
        self.plateau.take_if(|plateau| !plateau.is_step);
    }

    /// Makes a plateau the new base delay, and returns whether it did. The delay must have stayed
    /// flat while the rate fell by 30%, or rose by 50% in competitive mode.
    pub fn detect_route_change(&mut self, rate: Rate, is_competing: bool) -> bool {
        let Some(floor) = self.floor.take_if_complete(self.newest_sent) else { return false };
        let Some(base) = self.base.get() else { return false };
        let is_step = self.previous_floors[0] < (floor - base) * STEP_FRACTION;
        self.previous_floors = [self.previous_floors[1], floor - base];

        let started =
            DelayPlateau { since: self.newest_sent, low: floor, high: floor, rate, is_step };
        let plateau = self.plateau.get_or_insert(started);
        plateau.low = plateau.low.min(floor);
        plateau.high = plateau.high.max(floor);
        if plateau.high - plateau.low > PLATEAU_RANGE {
            *plateau = started;
        }

        let rate_changed = rate < plateau.rate * 0.7 || (is_competing && rate > plateau.rate * 1.5);
        let is_new_route = self.newest_sent - plateau.since >= PLATEAU_DURATION
            && rate_changed
            && plateau.low - base > PLATEAU_RANGE;
        if is_new_route {
            self.base.raise_to(plateau.low);
        }
        is_new_route
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The queuing delay, in ms, after the delay has risen by 100 ms over `rise` seconds and then
    /// stayed flat, while the rate fell.
    fn queue_after(rise: f64, is_lossy: bool) -> f64 {
        let mut delay = QueueDelayEstimator::new();
        for packet in 0..400 {
            let second = f64::from(packet) * 0.02;
            let sent = Time::from_unix(Span::from_secs(second));
            let height = ((second - 1.0) / rise).clamp(0.0, 1.0);
            delay.add(sent, sent + Span::millis(100) * height, Span::ZERO, Span::millis(75));
            if is_lossy && packet % 25 == 0 {
                delay.handle_loss();
            }
            delay.detect_route_change(Rate::kbps(1000.0) * 0.7_f64.powf(second), false);
        }
        delay.standing().as_millis().round()
    }

    #[test]
    fn a_level_delay_is_a_new_route_unless_it_grew_and_overflows() {
        assert_eq!([queue_after(0.01, false), queue_after(0.01, true)], [0.0, 0.0]);
        // The plateau begins with the slope's last floor, which is a little under the top.
        assert_eq!([queue_after(2.0, false), queue_after(2.0, true)], [6.0, 98.0]);
    }
}
