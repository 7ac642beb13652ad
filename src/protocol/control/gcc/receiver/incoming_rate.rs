//! GCC's measurement of the incoming bitrate, R_hat (§3.4).

use std::collections::VecDeque;

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Frames that end within this time share one sample, which bounds memory at any frame rate.
const MIN_SAMPLE_INTERVAL: Span = Span::millis(1);
/// A gap that is longer than the window, and this many times the gap before, is an outage.
const OUTAGE_GAP_FACTOR: f64 = 3.0;

/// The payload bitrate of all streams over the last T seconds.
///
/// The window is extended to a whole number of frames. Otherwise it could be off by a frame.
#[derive(Debug)]
pub struct IncomingRate {
    /// T.
    window: Span,
    total: DataSize,
    /// The total at the end of each frame, from the last one before the window.
    samples: VecDeque<(Time, DataSize)>,
}

impl IncomingRate {
    pub fn new(window: Span) -> Self {
        Self { window, total: DataSize::ZERO, samples: VecDeque::new() }
    }

    pub fn add(&mut self, now: Time, payload: DataSize) {
        self.total += payload;
        let mut latest = self.samples.iter().rev().map(|(at, _)| *at);
        if let (Some(last), Some(before)) = (latest.next(), latest.next())
            && now - last > self.window.max((last - before) * OUTAGE_GAP_FACTOR)
        {
            // Restart the measurement, so that the outage does not lower the rate after it.
            self.samples.clear();
        }
    }

    /// Records the end of a frame.
    pub fn end_frame(&mut self, now: Time) {
        if self.samples.back().is_some_and(|(last, _)| now - *last < MIN_SAMPLE_INTERVAL) {
            return;
        }
        self.samples.push_back((now, self.total));
        while self.samples.get(1).is_some_and(|(at, _)| now - *at >= self.window) {
            self.samples.pop_front();
        }
    }

    /// R_hat as of the last frame. It is unknown until frames have come for a whole window.
    pub fn rate(&self) -> Option<Rate> {
        let (from, earlier) = *self.samples.front()?;
        let (to, total) = *self.samples.back()?;
        (to - from >= self.window).then(|| (total - earlier) / (to - from))
    }
}
