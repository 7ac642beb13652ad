//! Reno congestion control (RFC 5681 §3.1).

use super::congestion::{TcpCongestion, TcpWindow};
use super::rtt_estimator::TcpRttEstimator;
use crate::protocol::model::Time;

/// Reno: the window grows by one segment in each RTT, and halves on congestion.
pub struct Reno;

impl TcpCongestion for Reno {
    fn handle_ack(&mut self, _: Time, window: &mut TcpWindow, delivered: f64, _: &TcpRttEstimator) {
        if window.in_slow_start() {
            window.slow_start(delivered);
        } else {
            window.cwnd += delivered / window.cwnd.floor();
        }
    }

    fn handle_congestion(&mut self, cwnd: f64) -> f64 {
        cwnd / 2.0
    }

    fn clone_box(&self) -> Box<dyn TcpCongestion> {
        Box::new(Self)
    }
}
