//! SCReAM's l4s_alpha (§4.2.1.3): the smoothed fraction of packets that an L4S queue marks.

use crate::protocol::model::{Span, Time};

/// L4S_AVG_G_UP.
const GAIN_UP: f64 = 1.0 / 8.0;
/// L4S_AVG_G_DOWN.
const GAIN_DOWN: f64 = 1.0 / 128.0;
/// The time between updates, on any but the shortest paths.
const INTERVAL: Span = Span::millis(10);

/// A moving average of the fraction of packets with a CE mark. It rises faster than it falls.
#[derive(Debug, Default)]
pub struct L4sAlpha {
    /// l4s_alpha.
    pub alpha: f64,
    /// data_units_delivered_this_rtt.
    delivered: f64,
    /// data_units_marked_this_rtt.
    marked: f64,
    updated: Time,
}

impl L4sAlpha {
    pub fn add(&mut self, marked: bool) {
        self.delivered += 1.0;
        if marked {
            self.marked += 1.0;
        }
    }

    pub fn update(&mut self, now: Time, round_trip: Span) {
        if now - self.updated < INTERVAL.min(round_trip) || self.delivered == 0.0 {
            return;
        }
        let fraction = self.marked / self.delivered;
        let alpha = if fraction >= self.alpha {
            GAIN_UP * fraction + (1.0 - GAIN_UP) * self.alpha
        } else {
            (1.0 - GAIN_DOWN) * self.alpha
        };
        *self = Self { alpha, updated: now, ..Self::default() };
    }
}
