//! An axis of a printed figure: the map from values to positions, and its ticks.

use crate::lab::report::axis_range::{AxisRange, LOG_TICK_FACTORS};
use crate::lab::report::number::rounded;

/// An axis with its place in the drawing.
pub struct Scale {
    range: AxisRange,
    /// The positions of the range's two ends.
    ends: (f64, f64),
}

impl Scale {
    pub fn new(range: AxisRange, ends: (f64, f64)) -> Self {
        Self { range, ends }
    }

    pub fn contains(&self, value: f64) -> bool {
        (self.range.low..=self.range.high).contains(&value)
    }

    /// The position of a value, or of the nearest end if it is out of range.
    pub fn position(&self, value: f64) -> f64 {
        let warp = |value: f64| if self.range.is_logarithmic { value.asinh() } else { value };
        let (low, high) = (warp(self.range.low), warp(self.range.high));
        let fraction = ((warp(value) - low) / (high - low)).clamp(0.0, 1.0);
        self.ends.0 + fraction * (self.ends.1 - self.ends.0)
    }

    /// Round values that are about `spacing` apart or more, each with its label.
    pub fn ticks(&self, spacing: f64) -> Vec<(f64, String)> {
        let count = ((self.ends.1 - self.ends.0).abs() / spacing).max(2.0);
        let ticks = if self.range.is_logarithmic {
            self.log_ticks(count)
        } else {
            self.linear_ticks(count)
        };
        let label = |tick: f64| {
            let text = if tick.abs() >= 1e6 { format!("{tick:e}") } else { tick.to_string() };
            text.replace('-', "−")
        };
        ticks.into_iter().filter(|&tick| self.contains(tick)).map(|it| (it, label(it))).collect()
    }

    /// Steps of 1, 2 or 5 times a power of ten.
    fn linear_ticks(&self, count: f64) -> Vec<f64> {
        let rough = (self.range.high - self.range.low) / count;
        let exponent = rough.log10().floor().clamp(-15.0, 300.0);
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * 10_f64.powf(exponent));
        let step = steps.find(|&step| step >= rough).unwrap_or(10_f64.powf(exponent + 1.0));
        let first = (self.range.low / step).floor();
        let tick =
            |index: u32| rounded((first + f64::from(index)) * step, -exponent.min(0.0) as i32);
        (0..=count as u32 + 1).map(tick).collect()
    }

    fn log_ticks(&self, count: f64) -> Vec<f64> {
        let decades = (self.range.high.asinh() - self.range.low.asinh()) / std::f64::consts::LN_10;
        let fitting = LOG_TICK_FACTORS.iter().find(|set| set.len() as f64 * decades <= count * 1.3);
        let factors = fitting.copied().unwrap_or(&[1.0]);
        let decade = |power| factors.iter().map(move |factor| factor * 10_f64.powi(power));
        [0.0].into_iter().chain((0..10).flat_map(decade)).collect()
    }
}
