//! NADA's aggregate congestion signal: the RFC's receiver-side algorithm (§4.2, §5.1), which runs
//! here at the sender on per-packet feedback (§6.4).

use std::collections::VecDeque;

use super::constants::Constants;
use super::loss_intervals::LossIntervals;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::control::ledbat::LedbatEstimator;
use crate::protocol::model::{DataSize, Rate, RateWindow, Span, Time};

/// The contents of the RFC's feedback report (§5.3).
#[derive(Debug, Clone, Copy, Default)]
pub struct CongestionSignal {
    /// Whether rmode is 0, the accelerated ramp-up.
    pub is_underused: bool,
    /// The aggregate congestion signal, x_curr.
    pub congestion: Span,
    /// The received payload bitrate, r_recv.
    pub received: Rate,
}

/// Combines queuing delay, packet loss and ECN marks into a [`CongestionSignal`].
#[derive(Debug)]
pub struct SignalEstimator {
    constants: Constants,
    ledbat: LedbatEstimator,
    /// The queuing delays in the minimum filter.
    samples: VecDeque<Span>,
    /// d_queue, filtered.
    pub queue_delay: Span,
    /// p_loss.
    pub loss: PacketRatio,
    /// p_mark.
    pub marking: PacketRatio,
    intervals: LossIntervals,
    /// On the receiver's clock, as is the last arrival.
    received: RateWindow,
    last_arrival: Time,
    /// When feedback last showed a loss or a queue.
    last_congested: Option<Time>,
}

impl SignalEstimator {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            ledbat: LedbatEstimator::new(),
            samples: VecDeque::new(),
            queue_delay: Span::ZERO,
            loss: PacketRatio::new(constants.window_ms),
            marking: PacketRatio::new(constants.window_ms),
            intervals: LossIntervals::default(),
            received: RateWindow::new(constants.window_ms),
            last_arrival: Time::default(),
            last_congested: None,
        }
    }

    /// The RFC's step "on receiving a media packet".
    pub fn add(&mut self, now: Time, outcome: &Outcome, round_trip: Span) {
        match outcome.fate {
            Fate::Arrived { at, marked } => {
                let queue_delay = self.ledbat.measure(outcome.sent, at);
                self.filter(queue_delay);
                let mode_delay =
                    if self.constants.published { queue_delay } else { self.queue_delay };
                if mode_delay >= self.constants.empty_queue_ms {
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
                self.ledbat.handle_loss();
                self.loss.add(now, true);
                self.intervals.add_loss(outcome.sent, round_trip);
            }
            Fate::Unknown => {}
        }
    }

    /// The minimum filter of §5.1.1.
    fn filter(&mut self, sample: Span) {
        self.samples.truncate(self.constants.filter_packets as usize - 1);
        self.queue_delay = self.samples.iter().copied().fold(sample, Span::min);
        self.samples.push_front(sample);
    }

    /// The RFC's step "on time to send a new feedback report".
    pub fn report(&mut self, now: Time) -> CongestionSignal {
        let constants = &self.constants;
        self.loss.update(now, constants.smoothing);
        self.marking.update(now, constants.smoothing);
        let recency = self.intervals.recency(constants.loss_expiry);
        let delay =
            warp(self.queue_delay, constants) * recency + self.queue_delay * (1.0 - recency);
        // Equation 2.
        let congestion = delay
            + constants.mark_penalty_ms * (self.marking.mean / constants.reference_marking).powi(2)
            + constants.loss_penalty_ms * (self.loss.mean / constants.reference_loss).powi(2);
        CongestionSignal {
            is_underused: self.last_congested.is_none_or(|at| now - at > constants.window_ms),
            congestion: congestion.min(constants.max_signal_ms),
            received: self.received.rate(self.last_arrival),
        }
    }
}

/// The warped queuing delay d_tilde, by equation 1.
fn warp(queue_delay: Span, constants: &Constants) -> Span {
    let threshold = constants.warp_from_ms;
    if queue_delay < threshold {
        return queue_delay;
    }
    threshold * (-constants.warp_decay * ((queue_delay - threshold) / threshold)).exp()
}

/// The smoothed fraction of packets that were lost, or that were marked (§5.1.2). Its rate windows
/// count each packet as one byte.
#[derive(Debug)]
pub struct PacketRatio {
    hit: RateWindow,
    all: RateWindow,
    pub mean: f64,
}

impl PacketRatio {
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
