//! What the path delivers: the rate, and the shares of packets lost and marked.

use std::collections::VecDeque;

use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time};

/// Arrivals this close are kept as one, which bounds their number at any rate.
const GRAIN: Span = Span::millis(2);

/// Arrivals this far apart are on different clocks, or on both sides of an outage.
const RESTART: Span = Span::secs(10);

/// Marks are averaged over a few frames.
const MARK_MEMORY: Span = Span::millis(150);

/// Loss is averaged over each of these. The first says that it goes on, the second that it is no
/// mere burst, and the third is about what RFC 8083's congestion breaker sees.
const LOSS_MEMORIES: [Span; 3] = [Span::millis(300), Span::millis(1200), Span::secs(4)];

/// The packets that loss is taken to be of, at least: 5% at random then seldom looks like 12%.
const LOSS_PACKETS: [f64; 3] = [10.0, 130.0, 200.0];

/// The breaker trips at ten times TCP's rate. This leaves room for the error in the loss.
const MAX_OVER_TCP: f64 = 8.0;

#[derive(Default)]
pub struct DeliveryEstimator {
    /// On the receiver's clock, oldest first. The first is the last before the window.
    arrivals: VecDeque<(Time, DataSize)>,
    losses: [EwmaRatio; 3],
    sizes: EwmaRatio,
    marks: EwmaRatio,
    /// When the last packet that was marked was sent.
    pub marked_at: Time,
}

impl DeliveryEstimator {
    pub fn add(&mut self, outcome: &Outcome, window: Span) {
        let Outcome { packet, sent, fate } = *outcome;
        match fate {
            Fate::Arrived { at, marked } => {
                self.marks.add(sent, f64::from(marked), 1.0, MARK_MEMORY);
                if marked {
                    self.marked_at = sent;
                }
                self.arrive(at, packet.wire, window);
            }
            Fate::Lost => {}
            // Without these packets the rate would look too low.
            _ => return self.arrivals.clear(),
        }
        for (loss, memory) in self.losses.iter_mut().zip(LOSS_MEMORIES) {
            loss.add(sent, f64::from(fate == Fate::Lost), 1.0, memory);
        }
        self.sizes.add(sent, packet.wire.as_bytes() as f64, 1.0, LOSS_MEMORIES[2]);
    }

    fn arrive(&mut self, at: Time, size: DataSize, window: Span) {
        match self.arrivals.back_mut() {
            Some(last) if (at - last.0).abs() > RESTART => self.arrivals = [(at, size)].into(),
            Some(last) if at - last.0 < GRAIN => last.1 += size,
            _ => self.arrivals.push_back((at, size)),
        }
        while self.arrivals.get(1).is_some_and(|second| second.0 <= at - window) {
            self.arrivals.pop_front();
        }
    }

    /// With every header. A gap from before the window counts only as far as it reaches into it, so
    /// a link that wakes from a fade is judged by what it does now.
    pub fn rate(&self, window: Span) -> Option<Rate> {
        let span = self.arrivals.back()?.0 - self.arrivals.front()?.0;
        let bytes: DataSize = self.arrivals.iter().skip(1).map(|arrival| arrival.1).sum();
        (span >= window * 0.5).then(|| bytes / span.min(window * 1.2))
    }

    fn loss_over(&self, memory: usize) -> f64 {
        self.losses[memory].ratio(LOSS_PACKETS[memory])
    }

    /// The share that has been lost for a while, and still is.
    pub fn loss(&self) -> f64 {
        self.loss_over(0).min(self.loss_over(1))
    }

    /// From 0 to 1.
    pub fn marked(&self) -> f64 {
        self.marks.ratio(1.0)
    }

    /// The most that stays clear of the congestion breaker, with every header.
    pub fn safe_rate(&self, round_trip: Span) -> Rate {
        let size = DataSize::bytes(self.sizes.ratio(1.0) as u64 + 1);
        TcpEquation::Simple.throughput(size, round_trip, self.loss_over(2)) * MAX_OVER_TCP
    }
}
