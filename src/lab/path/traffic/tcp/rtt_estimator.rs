//! TCP's RTT estimate and retransmission timeout (RFC 6298 §2).

use crate::protocol::model::Span;

const INITIAL_RTO: Span = Span::secs(1);
/// Linux applies its minimum to `4 × RTTVAR`. The RFC has a minimum of 1 s on the whole RTO.
pub const MIN_RTO_MARGIN: Span = Span::millis(200);

/// The latest, minimum and smoothed RTT (`SRTT`), and its variation (`RTTVAR`).
#[derive(Debug, Clone, Copy, Default)]
pub struct TcpRttEstimator {
    pub latest: Span,
    pub min: Span,
    pub smoothed: Span,
    variation: Span,
    measured: bool,
}

impl TcpRttEstimator {
    pub fn add(&mut self, sample: Span) {
        if !self.measured {
            self.min = sample;
            self.smoothed = sample;
            self.variation = sample / 2.0;
            self.measured = true;
        }
        self.latest = sample;
        self.min = self.min.min(sample);
        self.variation += ((self.smoothed - sample).abs() - self.variation) / 4.0;
        self.smoothed += (sample - self.smoothed) / 8.0;
    }

    pub fn rto(&self) -> Span {
        if self.measured {
            self.smoothed + (self.variation * 4.0).max(MIN_RTO_MARGIN)
        } else {
            INITIAL_RTO
        }
    }
}
