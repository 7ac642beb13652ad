//! The receiver-side algorithm (§4.2, §5.1), run at the sender on per-packet feedback (§6.4).

use std::collections::VecDeque;

use super::constants::Constants;
use super::loss_intervals::LossIntervals;
use crate::protocol::control::base_delay::BaseDelay;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, RateWindow, Span, Time};

/// What the RFC's receiver reports (§5.3).
#[derive(Debug, Clone, Copy, Default)]
pub struct CongestionSignal {
    /// Whether rmode is 0, the accelerated ramp-up.
    pub is_underused: bool,
    /// x_curr.
    pub congestion: Span,
    /// r_recv, of payload.
    pub received: Rate,
}

#[derive(Debug)]
pub struct SignalEstimator {
    constants: Constants,
    base: BaseDelay,
    /// The queuing delays in the minimum filter.
    samples: VecDeque<Span>,
    /// d_queue, filtered.
    pub queue: Span,
    /// p_loss.
    pub loss: Ratio,
    /// p_mark.
    pub marking: Ratio,
    intervals: LossIntervals,
    /// On the receiver's clock, as is the last arrival.
    received: RateWindow,
    last_arrival: Time,
    /// The last news of a loss or a queue.
    last_congested: Option<Time>,
}

impl SignalEstimator {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            base: BaseDelay::new(),
            samples: VecDeque::new(),
            queue: Span::ZERO,
            loss: Ratio::new(constants.window_ms),
            marking: Ratio::new(constants.window_ms),
            intervals: LossIntervals::default(),
            received: RateWindow::new(constants.window_ms),
            last_arrival: Time::default(),
            last_congested: None,
        }
    }

    /// "On receiving a media packet."
    pub fn add(&mut self, now: Time, outcome: &Outcome, round_trip: Span) {
        match outcome.fate {
            Fate::Arrived { at, marked } => {
                let queue = self.base.measure(outcome.sent, at);
                self.filter(queue);
                let judged = if self.constants.published { queue } else { self.queue };
                if judged >= self.constants.empty_queue_ms {
                    self.last_congested = Some(now);
                }
                self.loss.add(now, false);
                self.marking.add(now, marked);
                self.intervals.add_arrival();
                self.received.add(at, outcome.packet.payload);
                self.last_arrival = at;
            }
            Fate::Lost => {
                self.last_congested = Some(now);
                self.base.note_loss();
                self.loss.add(now, true);
                self.intervals.add_loss(outcome.sent, round_trip);
            }
            Fate::Unknown => {}
        }
    }

    /// The minimum filter of §5.1.1.
    fn filter(&mut self, sample: Span) {
        self.samples.truncate(self.constants.filter_packets as usize - 1);
        self.queue = self.samples.iter().copied().fold(sample, Span::min);
        self.samples.push_front(sample);
    }

    /// "On time to send a new feedback report."
    pub fn report(&mut self, now: Time) -> CongestionSignal {
        let constants = &self.constants;
        self.loss.update(now, constants.smoothing);
        self.marking.update(now, constants.smoothing);
        let recency = self.intervals.recency(constants.loss_expiry);
        let delay = warp(self.queue, constants) * recency + self.queue * (1.0 - recency);
        // Equation 2.
        let congestion = delay
            + constants.mark_penalty_ms * (self.marking.mean / constants.reference_marking).powi(2)
            + constants.loss_penalty_ms * (self.loss.mean / constants.reference_loss).powi(2);
        CongestionSignal {
            is_underused: self.last_congested.is_none_or(|at| now - at > constants.window_ms),
            congestion: congestion.min(constants.most_signal_ms),
            received: self.received.rate(self.last_arrival),
        }
    }
}

/// d_tilde, by equation 1.
fn warp(queue: Span, constants: &Constants) -> Span {
    let threshold = constants.warp_from_ms;
    if queue < threshold {
        return queue;
    }
    threshold * (-constants.warp_decay * ((queue - threshold) / threshold)).exp()
}

/// The share of packets that were lost, or marked (§5.1.2). The windows count a byte for each.
#[derive(Debug)]
pub struct Ratio {
    hit: RateWindow,
    all: RateWindow,
    pub mean: f64,
}

impl Ratio {
    fn new(window: Span) -> Self {
        Self { hit: RateWindow::new(window), all: RateWindow::new(window), mean: 0.0 }
    }

    fn add(&mut self, now: Time, is_hit: bool) {
        self.hit.add(now, DataSize::bytes(is_hit.into()));
        self.all.add(now, DataSize::bytes(1));
    }

    /// Equation 10.
    fn update(&mut self, now: Time, smoothing: f64) {
        let all = self.all.rate(now);
        if all > Rate::ZERO {
            self.mean += smoothing * (self.hit.rate(now) / all - self.mean);
        }
    }
}
