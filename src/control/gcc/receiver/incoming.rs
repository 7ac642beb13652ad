//! The incoming bit rate R_hat (§3.4).

use std::collections::VecDeque;

use crate::model::{DataSize, Rate, Span, Time};

/// Packets that arrive within this time share an entry, which bounds the table at any packet rate.
const GRAIN: Span = Span::millis(1);

/// The payload of every stream over the last T seconds.
#[derive(Debug)]
pub struct IncomingRate {
    /// T.
    window: Span,
    arrivals: VecDeque<(Time, DataSize)>,
    total: DataSize,
    /// The first arrival since the window was last empty.
    since: Time,
}

impl IncomingRate {
    pub fn new(window: Span) -> Self {
        Self { window, arrivals: VecDeque::new(), total: DataSize::ZERO, since: Time::NEVER }
    }

    pub fn add(&mut self, now: Time, payload: DataSize) {
        while let Some((_, size)) = self.arrivals.front().filter(|(at, _)| now - *at >= self.window)
        {
            self.total -= *size;
            self.arrivals.pop_front();
        }
        if self.arrivals.is_empty() {
            self.since = now;
        }
        match self.arrivals.back_mut() {
            Some((at, size)) if now - *at < GRAIN => *size += payload,
            _ => self.arrivals.push_back((now, payload)),
        }
        self.total += payload;
    }

    /// R_hat as of the last arrival. It is unknown until packets have come for a whole window.
    pub fn rate(&self) -> Option<Rate> {
        let (last, _) = self.arrivals.back()?;
        (*last - self.since >= self.window).then(|| self.total / self.window)
    }
}
