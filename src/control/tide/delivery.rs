//! What the path delivers: the rate, and the shares of packets lost and marked.

use std::collections::VecDeque;

use crate::control::{Fate, Outcome};
use crate::model::{DataSize, Rate, Span, Time};

/// Arrivals this close are kept as one, which bounds their number at any rate.
const GRAIN: Span = Span::millis(2);

/// The packets that loss is averaged over: enough that 5% at random seldom looks like twice that.
const LOSS_PACKETS: f64 = 200.0;

/// Or over this long, where packets are few.
const LOSS_TIME: Span = Span::secs(2);

/// Marks are averaged over a few frames.
const MARK_TIME: Span = Span::millis(150);

pub struct Delivery {
    window: Span,
    /// On the receiver's clock, oldest first. The first is the last before the window.
    arrivals: VecDeque<(Time, DataSize)>,
    last_sent: Option<Time>,
    /// From 0 to 1.
    pub loss: f64,
    /// The weights of the recent packets that were marked, and of all that arrived.
    marks: (f64, f64),
}

impl Delivery {
    pub fn new(window: Span) -> Self {
        Self { window, arrivals: VecDeque::new(), last_sent: None, loss: 0.0, marks: (0.0, 0.0) }
    }

    pub fn add(&mut self, outcome: &Outcome) {
        let gap = self.last_sent.map_or(Span::ZERO, |last| (outcome.sent - last).max(Span::ZERO));
        self.last_sent = self.last_sent.max(Some(outcome.sent));
        let weight = (gap / LOSS_TIME).clamp(1.0 / LOSS_PACKETS, 0.05);
        match outcome.fate {
            Fate::Arrived { at, marked } => {
                self.loss -= self.loss * weight;
                let kept = (-(gap / MARK_TIME)).exp();
                self.marks =
                    (self.marks.0 * kept + f64::from(u8::from(marked)), self.marks.1 * kept + 1.0);
                self.arrive(at, outcome.packet.wire);
            }
            Fate::Lost => self.loss += (1.0 - self.loss) * weight,
            // Without these packets the rate would look too low.
            Fate::Unknown => self.arrivals.clear(),
        }
    }

    fn arrive(&mut self, at: Time, size: DataSize) {
        match self.arrivals.back_mut() {
            Some(last) if (at - last.0).abs() > Span::secs(10) => {
                self.arrivals = [(at, size)].into()
            }
            Some(last) if at - last.0 < GRAIN => last.1 += size,
            _ => self.arrivals.push_back((at, size)),
        }
        while self.arrivals.get(1).is_some_and(|second| second.0 <= at - self.window) {
            self.arrivals.pop_front();
        }
    }

    /// With every header. A gap from before the window counts only as far as it reaches into it, so
    /// a link that wakes from a fade is judged by what it does now.
    pub fn rate(&self) -> Option<Rate> {
        let span = self.arrivals.back()?.0 - self.arrivals.front()?.0;
        let bytes: DataSize = self.arrivals.iter().skip(1).map(|arrival| arrival.1).sum();
        (span >= self.window * 0.5).then(|| bytes / span.min(self.window * 1.2))
    }

    /// From 0 to 1.
    pub fn marked(&self) -> f64 {
        self.marks.0 / self.marks.1.max(1.0)
    }
}
