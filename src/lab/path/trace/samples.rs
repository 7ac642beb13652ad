//! One sample of a trace that lists rates, and the ranges of its values.

use crate::lab::path::settings::Probability;
use crate::protocol::model::{Rate, Span};

/// The longest delay, as for a link's `delay`.
const MAX_DELAY_MS: f64 = 10_000.0;

/// The state of a link during one step of a trace.
#[derive(Debug, Clone, Copy)]
pub struct TraceSample {
    pub rate: Rate,
    pub round_trip: Option<Span>,
    pub loss: Option<Probability>,
}

/// `None` if the number cannot be a delay.
pub fn delay_from_millis(millis: f64) -> Option<Span> {
    (0.0..=MAX_DELAY_MS).contains(&millis).then(|| Span::from_secs(millis / 1e3))
}

/// `None` if the number cannot be a rate.
pub fn rate_from(number: f64, unit: Rate) -> Option<Rate> {
    (number >= 0.0 && number.is_finite()).then(|| unit * number)
}
