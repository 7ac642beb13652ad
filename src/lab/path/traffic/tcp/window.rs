//! The congestion window, in segments: Reno (RFC 5681 §3.1) or CUBIC.

use super::cubic::Cubic;
use super::rtt_estimator::RttEstimator;
use crate::lab::path::settings::TcpAlgorithm;
use crate::protocol::model::Time;

/// RFC 6928.
const INITIAL: f64 = 10.0;
const MIN_THRESHOLD: f64 = 2.0;
/// In place of the receiver's window: Linux's largest buffer, 6 MiB, in segments.
pub const LARGEST: u64 = 4344;

#[derive(Clone)]
pub struct Window {
    /// `cwnd`.
    pub size: f64,
    /// `ssthresh`.
    pub threshold: f64,
    /// None for Reno.
    cubic: Option<Cubic>,
}

impl Window {
    pub fn new(algorithm: TcpAlgorithm) -> Self {
        let cubic = (algorithm == TcpAlgorithm::Cubic).then(Cubic::default);
        Self { size: INITIAL, threshold: f64::INFINITY, cubic }
    }

    pub fn grow(&mut self, now: Time, delivered: u64, round_trip: &RttEstimator) {
        let delivered = delivered as f64;
        if self.size < self.threshold {
            self.size = (self.size + delivered).min(self.threshold);
            if self.cubic.as_mut().is_some_and(|it| it.ends_slow_start(now, self.size, round_trip))
            {
                self.threshold = self.size;
            }
        } else if let Some(cubic) = &mut self.cubic {
            self.size = cubic.grown(now, self.size, delivered, round_trip);
        } else {
            self.size += delivered / self.size.floor();
        }
        self.size = self.size.min(LARGEST as f64);
    }

    /// Sets the threshold to which congestion brings the window down.
    pub fn back_off(&mut self) {
        let size = self.size.floor();
        let reduced = self.cubic.as_mut().map_or(size / 2.0, |cubic| cubic.reduced(size));
        self.threshold = reduced.floor().max(MIN_THRESHOLD);
    }

    /// Starts again from one segment, after a timeout.
    pub fn collapse(&mut self) {
        self.size = 1.0;
        self.cubic = self.cubic.as_ref().map(|_| Cubic::default());
    }
}
