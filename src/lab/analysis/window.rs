//! Time windows, and their division into equal intervals.

use crate::protocol::model::{Span, Time};

/// The half-open time interval `[from, to)`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TimeWindow {
    pub from: Time,
    pub to: Time,
    /// Whether it also includes everything before `from`. The first frame, for example, is captured
    /// before the first packet is sent.
    pub includes_earlier: bool,
}

impl TimeWindow {
    pub fn new(from: Time, to: Time) -> Self {
        Self { from, to, includes_earlier: false }
    }

    /// The same window without anything before `from`.
    pub fn strict(self) -> Self {
        Self::new(self.from, self.to)
    }

    pub fn length(self) -> Span {
        (self.to - self.from).max(Span::ZERO)
    }

    pub fn contains(self, t: Time) -> bool {
        (self.includes_earlier || self.from <= t) && t < self.to
    }

    pub fn within(self, other: Self) -> Self {
        Self::new(self.from.max(other.from), self.to.min(other.to))
    }

    /// The total time in this window that `periods` cover. They must be sorted and must not
    /// overlap.
    pub fn covered_by(self, periods: &[Self]) -> Span {
        let periods = &periods[periods.partition_point(|period| period.to <= self.from)..];
        let periods = periods.iter().take_while(|period| period.from < self.to);
        periods.map(|period| period.within(self).length()).sum()
    }

    /// The indices of the `items` in this window. The items must be sorted by time.
    pub fn range<T>(self, items: &[T], time: impl Fn(&T) -> Time) -> std::ops::Range<usize> {
        let end = items.partition_point(|item| time(item) < self.to);
        items[..end].partition_point(|item| !self.contains(time(item)))..end
    }

    pub fn select<T>(self, items: &[T], time: impl Fn(&T) -> Time) -> &[T] {
        &items[self.range(items, time)]
    }

    pub fn timed<T>(self, items: &[(Time, T)]) -> &[(Time, T)] {
        self.select(items, |item| item.0)
    }
}

/// Consecutive intervals of equal length, numbered from the start of a window.
#[derive(Debug, Clone, Copy)]
pub struct IntervalGrid {
    start: Time,
    step: Span,
    /// The number of the first interval.
    pub first: u64,
    pub count: usize,
}

impl IntervalGrid {
    /// The intervals of `window` that lie wholly within `lifetime`. A partial interval would show too
    /// low a bitrate.
    pub fn new(window: TimeWindow, step: Span, lifetime: TimeWindow) -> Self {
        let lifetime = lifetime.within(window);
        let nanos = |t: Time| (t - window.from).as_nanos().max(0).unsigned_abs();
        let length = step.as_nanos().unsigned_abs();
        let first = nanos(lifetime.from).div_ceil(length);
        let count = (nanos(lifetime.to) / length).saturating_sub(first) as usize;
        Self { start: window.from + Span::nanos((first * length) as i64), step, first, count }
    }

    pub fn step(self) -> Span {
        self.step
    }

    /// The index of the interval that contains `t`.
    pub fn index_of(self, t: Time) -> Option<usize> {
        let index = (t - self.start).as_nanos().div_euclid(self.step.as_nanos());
        usize::try_from(index).ok().filter(|&index| index < self.count)
    }

    /// Accumulates each item into the total of its interval.
    pub fn fold<T, A: Default + Clone>(
        self,
        items: impl Iterator<Item = (Time, T)>,
        add: impl Fn(&mut A, T),
    ) -> Vec<A> {
        let mut totals = vec![A::default(); self.count];
        for (t, item) in items {
            if let Some(index) = self.index_of(t) {
                add(&mut totals[index], item);
            }
        }
        totals
    }
}
