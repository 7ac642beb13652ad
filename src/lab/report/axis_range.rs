//! The range of values on an axis of a plot.

use serde::Serialize;

/// The ticks in each decade of a logarithmic axis, from the most to the fewest.
pub const LOG_TICK_FACTORS: [&[f64]; 2] = [&[1.0, 2.0, 5.0], &[1.0, 3.0]];

/// The room that is left at each end, as a fraction of the axis.
const PADDING: f64 = 0.04;

/// An error bar widens an axis by at most this fraction of its value, and is cut off there.
const MAX_BAR: f64 = 0.3;

/// The lowest and the highest value of an axis.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct AxisRange {
    pub low: f64,
    pub high: f64,
    /// Such an axis is linear up to 1, so that it has room for both no delay and a second of it.
    pub is_logarithmic: bool,
}

impl AxisRange {
    /// The range of these values, each with the margin of its error bar.
    pub fn around(values: impl Iterator<Item = (f64, Option<f64>)>) -> Self {
        let ends = values.map(|(value, margin)| {
            let margin = margin.unwrap_or(0.0).min(value.abs() * MAX_BAR);
            (value - margin, value + margin)
        });
        let (low, high) = ends.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0));
        Self { low, high, is_logarithmic: false }
    }

    pub fn including_zero(self) -> Self {
        Self { low: self.low.min(0.0), high: self.high.max(0.0), ..self }
    }

    /// Logarithmic if the values span over a decade.
    pub fn compressed(self) -> Self {
        Self { is_logarithmic: self.low >= 0.0 && self.high > 10.0 * self.low.max(2.0), ..self }
    }

    /// With room at each end, except below zero.
    pub fn padded(self) -> Self {
        let Self { low, high, is_logarithmic } = self;
        if is_logarithmic {
            return Self { low: low * 0.85, high: high * 1.15, ..self };
        }
        let sizes = [high - low, high.abs(), 1.0 / PADDING];
        let padding = PADDING * sizes.into_iter().find(|&size| size > 1e-9).unwrap_or_default();
        let floor = if low >= 0.0 { 0.0 } else { f64::NEG_INFINITY };
        Self { low: (low - padding).max(floor), high: high + padding, ..self }
    }
}
