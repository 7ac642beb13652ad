//! The queue on the path, read from one-way delays.

use std::collections::VecDeque;

use crate::model::{Span, Time};

/// The path's own delay may seem to grow this fast: a little more than two quartz clocks drift apart.
const MOST_DRIFT: f64 = 250e-6;

/// A delay this near the path's own has found the queue empty. Feedback counts in milliseconds.
const TOUCH: Span = Span::millis(2);

/// A delay that has kept within this for [`STEADY_FOR`], whatever we sent, is a new route's and no queue.
const STEADY_WITHIN: Span = Span::millis(8);
const STEADY_FOR: Span = Span::secs(2);

/// Delays are arrival less sending, so they hold the two clocks' offset. Only differences are used.
pub struct Delay {
    filter: Span,
    /// Sending times and delays within the filter that no later delay undercuts, oldest first.
    recent: VecDeque<(Time, Span)>,
    /// The path's own delay, as of the newest packet.
    base: Option<Span>,
    newest: Time,
    /// When the last packet that found the queue empty was sent.
    touched: Time,
    /// Since when the filtered delay has stayed between these two.
    steady: (Time, Span, Span),
}

impl Delay {
    pub fn new(filter: Span) -> Self {
        let start = Time::default();
        let steady = (Time::NEVER, Span::ZERO, Span::ZERO);
        Self { filter, recent: VecDeque::new(), base: None, newest: start, touched: start, steady }
    }

    pub fn add(&mut self, sent: Time, arrived: Time) {
        let delay = arrived - sent;
        let crept = self.base.map(|base| base + (sent - self.newest).max(Span::ZERO) * MOST_DRIFT);
        let base = crept.map_or(delay, |base| base.min(delay));
        (self.base, self.newest) = (Some(base), self.newest.max(sent));
        if delay <= base + TOUCH {
            self.touched = self.newest;
        }
        while self.recent.back().is_some_and(|kept| kept.1 >= delay) {
            self.recent.pop_back();
        }
        self.recent.push_back((self.newest, delay));
        while self.recent.front().is_some_and(|kept| kept.0 < self.newest - self.filter) {
            self.recent.pop_front();
        }
        let (since, low, high) = self.steady;
        let least = self.least();
        let (low, high) = (low.min(least), high.max(least));
        let holds = since != Time::NEVER && high - low <= STEADY_WITHIN;
        self.steady = if holds { (since, low, high) } else { (self.newest, least, least) };
    }

    fn least(&self) -> Span {
        self.recent.front().map_or(Span::ZERO, |kept| kept.1)
    }

    /// The standing queue: the least recent delay, which jitter hardly touches, over the path's own.
    pub fn queue(&self) -> Span {
        self.base.map_or(Span::ZERO, |base| (self.least() - base).max(Span::ZERO))
    }

    /// When the newest packet that has arrived was sent.
    pub fn newest(&self) -> Time {
        self.newest
    }

    pub fn touched(&self) -> Time {
        self.touched
    }

    /// Takes a delay that has stood still since `changed` for the path's own. Says whether it did.
    pub fn adopt_steady(&mut self, changed: Time) -> bool {
        let (since, low, _) = self.steady;
        let adopts = self.newest - since.max(changed) >= STEADY_FOR;
        if adopts {
            self.base = Some(low);
        }
        adopts
    }
}
