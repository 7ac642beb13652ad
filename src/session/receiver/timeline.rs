//! A track's timestamps on the receiver's clock, and how late its media comes.
//!
//! A *position* is a capture time on the receiver's clock, up to a constant that all tracks of a
//! sender share. A *delay* is a time on the same clock less a position, so it includes that
//! constant, and follows the drift between the two hosts' clocks.

use std::collections::VecDeque;

use crate::model::{ClockRate, LeastWindow, Span, Time, Unwrapper};

/// How long a delay is remembered.
pub const MEMORY: Span = Span::secs(5);

/// A spike counts in full for this long. After that it counts for at most [`PAST_SPIKE`] more than
/// the longest delay since, so that the buffer shrinks again soon after a queue has drained.
const SPIKE_MEMORY: Span = Span::secs(2);
const PAST_SPIKE: Span = Span::millis(60);

/// The delays remembered at most.
const MOST_DELAYS: usize = 512;

pub struct Timeline {
    clock: ClockRate,
    timestamps: Unwrapper<32>,
    /// The position of timestamp 0, before lip sync.
    origin: Time,
    /// What lip sync adds to every position.
    pub shift: Span,
    /// Of packets, before lip sync.
    fastest: LeastWindow,
    /// When media became playable and with what delay, before lip sync.
    delays: VecDeque<(Time, Span)>,
}

impl Timeline {
    /// Puts `timestamp` at `position`. The fastest packet counts for `fastest_kept`.
    pub fn new(clock: ClockRate, timestamp: u32, position: Time, fastest_kept: Span) -> Self {
        let mut timestamps = Unwrapper::default();
        let origin = position - clock.span(timestamps.extend(timestamp));
        let fastest = LeastWindow::new(fastest_kept);
        Self { clock, timestamps, origin, shift: Span::ZERO, fastest, delays: VecDeque::new() }
    }

    /// The timestamp with its wraps counted.
    pub fn ticks(&self, timestamp: u32) -> i64 {
        self.timestamps.peek(timestamp)
    }

    pub fn position(&self, ticks: i64) -> Time {
        self.origin + self.clock.span(ticks) + self.shift
    }

    fn delay(&self, now: Time, ticks: i64) -> Span {
        now - self.position(ticks) + self.shift
    }

    /// A packet arrived. Returns its [ticks](Self::ticks).
    pub fn note_packet(&mut self, now: Time, timestamp: u32) -> i64 {
        let ticks = self.timestamps.extend(timestamp);
        self.fastest.add(now, self.delay(now, ticks));
        ticks
    }

    /// The media of `ticks` can be played from now on.
    pub fn note_playable(&mut self, now: Time, ticks: i64) {
        if self.delays.len() == MOST_DELAYS {
            self.delays.pop_front();
        }
        self.delays.push_back((now, self.delay(now, ticks)));
    }

    /// The delay of the fastest packet of late.
    pub fn fastest(&self, now: Time) -> Option<Span> {
        self.fastest.least(now).map(|delay| delay - self.shift)
    }

    /// The delay at which `share` of the recent media would have been in time.
    pub fn need(&mut self, now: Time, share: f64) -> Option<Span> {
        while self.delays.front().is_some_and(|old| now - old.0 > MEMORY) {
            self.delays.pop_front();
        }
        let mut delays: Vec<Span> = self.delays.iter().map(|noted| noted.1).collect();
        let rank = (delays.len().checked_sub(1)? as f64 * share).round() as usize;
        let need = *delays.select_nth_unstable(rank).1;
        let fresh = self.delays.iter().filter(|noted| now - noted.0 <= SPIKE_MEMORY);
        let most = fresh.map(|noted| noted.1 + PAST_SPIKE).max().unwrap_or(need);
        Some(need.min(most) - self.shift)
    }
}
