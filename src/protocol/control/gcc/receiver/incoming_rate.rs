//! The incoming bit rate R_hat (§3.4).

use std::collections::VecDeque;

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Frames that end within this time share a mark, which bounds the table at any frame rate.
const GRAIN: Span = Span::millis(1);
/// A gap that is longer than the window, and this many times the gap before, is an outage.
const OUTAGE_GAPS: f64 = 3.0;

/// The payload of every stream over the last T seconds.
///
/// The window is stretched to a whole number of frames, or it would read high or low by a frame.
#[derive(Debug)]
pub struct IncomingRate {
    /// T.
    window: Span,
    total: DataSize,
    /// The total at the end of each frame, from the last one before the window.
    marks: VecDeque<(Time, DataSize)>,
}

impl IncomingRate {
    pub fn new(window: Span) -> Self {
        Self { window, total: DataSize::ZERO, marks: VecDeque::new() }
    }

    pub fn add(&mut self, now: Time, payload: DataSize) {
        self.total += payload;
        let mut latest = self.marks.iter().rev().map(|(at, _)| *at);
        if let (Some(last), Some(before)) = (latest.next(), latest.next())
            && now - last > self.window.max((last - before) * OUTAGE_GAPS)
        {
            // What did not arrive says nothing of the path that is back.
            self.marks.clear();
        }
    }

    /// Ends a frame.
    pub fn mark(&mut self, now: Time) {
        if self.marks.back().is_some_and(|(last, _)| now - *last < GRAIN) {
            return;
        }
        self.marks.push_back((now, self.total));
        while self.marks.get(1).is_some_and(|(at, _)| now - *at >= self.window) {
            self.marks.pop_front();
        }
    }

    /// R_hat as of the last frame. It is unknown until frames have come for a whole window.
    pub fn rate(&self) -> Option<Rate> {
        let ((from, earlier), (to, total)) = (*self.marks.front()?, *self.marks.back()?);
        (to - from >= self.window).then(|| (total - earlier) / (to - from))
    }
}
