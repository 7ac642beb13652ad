//! What the encoder has made that feedback cannot have told of yet.

use std::collections::VecDeque;

use crate::model::{DataSize, Rate, Span, Time};

/// More frames than any round trip that a call survives holds.
const MOST_FRAMES: usize = 512;

/// Counts every header.
#[derive(Default)]
pub struct Backlog {
    /// Each frame's time, and all that had been sent or queued just before it.
    frames: VecDeque<(Time, DataSize)>,
    /// The same, just after the newest.
    sent: DataSize,
    pub queued: DataSize,
}

impl Backlog {
    pub fn note_sent(&mut self, wire: DataSize) {
        self.sent += wire;
    }

    /// After the frame has joined the queue.
    pub fn note_frame(&mut self, now: Time) {
        if self.frames.len() == MOST_FRAMES {
            self.frames.pop_front();
        }
        self.frames.push_back((now, self.sent + self.queued));
    }

    /// Forgets the frames whose effect on the queue has been seen.
    pub fn note_seen(&mut self, until: Time) {
        while self.frames.get(1).is_some_and(|next| next.0 <= until) {
            self.frames.pop_front();
        }
    }

    /// How much longer the unseen frames make the queue, if it drains at `rate`. Small ones shorten it.
    pub fn surplus(&self, rate: Rate) -> Span {
        let (Some(first), Some(last)) = (self.frames.front(), self.frames.back()) else {
            return Span::ZERO;
        };
        (last.1 - first.1) / rate - (last.0 - first.0)
    }
}
