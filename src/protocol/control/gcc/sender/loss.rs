//! GCC's loss-based rate rules (§4), and the packet loss ratio p that they use.

use crate::protocol::control::controller::Report;
use crate::protocol::model::Rate;

/// Under this loss ratio the rate rises.
pub const LOW_LOSS: f64 = 0.02;
/// Over this loss ratio the rate falls.
const HIGH_LOSS: f64 = 0.10;

/// The next rate As(i) from As(i−1) and p, before the TFRC floor and the receiver's limit.
pub fn next_rate(rate: Rate, loss: f64) -> Rate {
    if loss < LOW_LOSS {
        (rate + Rate::bps(1000.0)) * 1.05
    } else if loss <= HIGH_LOSS {
        rate
    } else {
        rate * (1.0 - 0.5 * loss)
    }
}

/// Accumulates reports until they cover enough packets for a meaningful loss ratio.
#[derive(Debug, Default)]
pub struct LossAccumulator {
    lost: f64,
    expected: f64,
}

impl LossAccumulator {
    /// Adds a report. Returns p and resets, once the reports cover `min_packets`.
    pub fn add(&mut self, report: Report, min_packets: f64) -> Option<f64> {
        self.expected += report.expected as f64;
        self.lost += report.expected as f64 * report.loss;
        if self.expected < min_packets {
            return None;
        }
        let Self { lost, expected } = std::mem::take(self);
        Some(lost / expected)
    }
}
