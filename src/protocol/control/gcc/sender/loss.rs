//! The loss ratio p, and what §4 does with it.

use crate::protocol::control::controller::Report;
use crate::protocol::model::Rate;

/// Under this loss ratio the rate rises.
pub const LOW: f64 = 0.02;
/// Over this loss ratio the rate falls.
const HIGH: f64 = 0.10;

/// As(i) from As(i−1) and p, before its two limits.
pub fn respond(rate: Rate, loss: f64) -> Rate {
    if loss < LOW {
        (rate + Rate::bps(1000.0)) * 1.05
    } else if loss <= HIGH {
        rate
    } else {
        rate * (1.0 - 0.5 * loss)
    }
}

/// Pools reports that cover too few packets to give a ratio.
#[derive(Debug, Default)]
pub struct LossPool {
    lost: f64,
    expected: f64,
}

impl LossPool {
    /// p, once the pool covers `least` packets.
    pub fn add(&mut self, report: Report, least: f64) -> Option<f64> {
        self.expected += report.expected as f64;
        self.lost += report.expected as f64 * report.loss;
        (self.expected >= least).then(|| {
            let Self { lost, expected } = std::mem::take(self);
            lost / expected
        })
    }
}
