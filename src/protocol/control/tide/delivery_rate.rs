//! `tide`'s estimates of the delivered rate, the packet loss and the ECN marking fraction.

use std::collections::VecDeque;

use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time};

/// Arrivals this close together are merged, which bounds their number at any rate.
const BUCKET: Span = Span::millis(2);

/// A larger gap between arrivals means a clock step or an outage, and restarts the measurement.
const MAX_ARRIVAL_GAP: Span = Span::secs(10);

/// The time constant of the marking fraction: a few frames.
const MARK_TIME_CONSTANT: Span = Span::millis(150);

/// The time constants of three loss averages. The short one shows that loss is ongoing, and the
/// medium one that it is not just a burst. The long one approximates RFC 8083's congestion breaker.
const LOSS_TIME_CONSTANTS: [Span; 3] = [Span::millis(300), Span::millis(1200), Span::secs(4)];
const SHORT_TERM: usize = 0;
const MEDIUM_TERM: usize = 1;
const LONG_TERM: usize = 2;

/// The minimum denominator of each average, in packets. With these, 5% of random loss seldom
/// measures as 12%.
const MIN_LOSS_PACKETS: [f64; 3] = [10.0, 130.0, 200.0];

/// The cap on the rate as a multiple of TCP's throughput. The congestion breaker triggers at 10,
/// and the margin allows for error in the measured loss.
const MAX_TCP_MULTIPLE: f64 = 8.0;

/// Measures the delivered rate, loss and marks from per-packet feedback.
#[derive(Default)]
pub struct DeliveryEstimator {
    /// On the receiver's clock, oldest first. The first is the last before the window.
    arrivals: VecDeque<(Time, DataSize)>,
    losses: [EwmaRatio; 3],
    sizes: EwmaRatio,
    marks: EwmaRatio,
    /// The send time of the last packet with a CE mark.
    pub last_marked: Time,
}

impl DeliveryEstimator {
    pub fn add(&mut self, outcome: &Outcome, window: Span) {
        let Outcome { packet, sent, fate } = *outcome;
        match fate {
            Fate::Arrived { at, marked } => {
                self.marks.count(sent, marked, MARK_TIME_CONSTANT);
                if marked {
                    self.last_marked = sent;
                }
                self.add_arrival(at, packet.wire, window);
            }
            Fate::Lost => {}
            // Without these packets the rate would look too low.
            Fate::Unknown => {
                self.arrivals.clear();
                return;
            }
        }
        for (loss, time_constant) in self.losses.iter_mut().zip(LOSS_TIME_CONSTANTS) {
            loss.count(sent, fate == Fate::Lost, time_constant);
        }
        self.sizes.add(sent, packet.wire.as_bytes() as f64, 1.0, LOSS_TIME_CONSTANTS[LONG_TERM]);
    }

    fn add_arrival(&mut self, at: Time, size: DataSize, window: Span) {
        match self.arrivals.back_mut() {
            Some((last, _)) if (at - *last).abs() > MAX_ARRIVAL_GAP => {
                self.arrivals = [(at, size)].into()
            }
            Some((last, total)) if at - *last < BUCKET => *total += size,
            _ => self.arrivals.push_back((at, size)),
        }
        while self.arrivals.get(1).is_some_and(|&(second, _)| second <= at - window) {
            self.arrivals.pop_front();
        }
    }

    /// The delivered rate, including headers. A gap that began before the window is counted only in
    /// part, so the rate recovers promptly after an outage.
    pub fn rate(&self, window: Span) -> Option<Rate> {
        let span = self.arrivals.back()?.0 - self.arrivals.front()?.0;
        let bytes: DataSize = self.arrivals.iter().skip(1).map(|&(_, size)| size).sum();
        (span >= window * 0.5).then(|| bytes / span.min(window * 1.2))
    }

    fn loss_over(&self, term: usize) -> f64 {
        self.losses[term].ratio(MIN_LOSS_PACKETS[term])
    }

    /// The fraction of packets lost, counting only loss that is both sustained and ongoing.
    pub fn loss(&self) -> f64 {
        self.loss_over(SHORT_TERM).min(self.loss_over(MEDIUM_TERM))
    }

    /// The fraction of packets with a CE mark.
    pub fn marked(&self) -> f64 {
        self.marks.ratio(1.0)
    }

    /// The highest rate, including headers, that stays clear of the congestion breaker.
    pub fn safe_rate(&self, round_trip: Span) -> Rate {
        let size = DataSize::bytes(self.sizes.ratio(1.0) as u64 + 1);
        TcpEquation::Simple.throughput(size, round_trip, self.loss_over(LONG_TERM))
            * MAX_TCP_MULTIPLE
    }
}
