//! The interface between the TCP sender and its congestion control algorithm.

use super::rate_sampler::RateSample;
use super::rtt_estimator::TcpRttEstimator;
use crate::protocol::model::{Rate, Time};

/// The initial congestion window, in segments (RFC 6928).
pub const INITIAL_WINDOW: f64 = 10.0;

/// A TCP congestion control algorithm.
///
/// As in Linux, the sender owns the window and runs loss recovery. The algorithm decides how the
/// window grows, and how far congestion reduces it. A model-based algorithm instead sets the window
/// and a pacing rate at every ACK. Windows are in segments.
pub trait TcpCongestion: Send {
    /// Grows the window for `delivered` newly acknowledged segments. The sender does not call this
    /// during the handshake or during proportional rate reduction.
    fn handle_ack(
        &mut self,
        _now: Time,
        _window: &mut TcpWindow,
        _delivered: f64,
        _rtt: &TcpRttEstimator,
    ) {
    }

    /// Whether it is model-based. The sender then ignores ECN and never reduces the window itself,
    /// except at a timeout.
    fn is_model_based(&self) -> bool {
        false
    }

    /// Called for every ACK, after loss detection.
    fn handle_rate_sample(&mut self, _now: Time, _window: &mut TcpWindow, _sample: &RateSample) {}

    /// The rate of full segments to pace at, or `None` to send as ACKs allow.
    fn pacing_rate(&self) -> Option<Rate> {
        None
    }

    /// Returns the new slow start threshold after a loss, an ECN mark or a timeout.
    fn handle_congestion(&mut self, cwnd: f64) -> f64;

    /// Called at each retransmission timeout, after which the window is one segment.
    fn handle_rto(&mut self) {}

    /// A copy of the state, which the sender restores if a reduction turns out to be spurious.
    fn clone_box(&self) -> Box<dyn TcpCongestion>;
}

/// The congestion window and the slow start threshold (RFC 5681 §3.1), in segments.
#[derive(Clone, Copy)]
pub struct TcpWindow {
    pub cwnd: f64,
    pub ssthresh: f64,
}

impl TcpWindow {
    pub const INITIAL: Self = Self { cwnd: INITIAL_WINDOW, ssthresh: f64::INFINITY };

    pub fn in_slow_start(&self) -> bool {
        self.cwnd < self.ssthresh
    }

    pub fn slow_start(&mut self, delivered: f64) {
        self.cwnd = (self.cwnd + delivered).min(self.ssthresh);
    }
}
