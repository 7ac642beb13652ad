//! Arithmetic across units: size = rate × time.

use std::ops::{Div, Mul};

use super::rate::Rate;
use super::rounding::nearest;
use super::size::DataSize;
use super::time::Span;

impl Mul<Span> for Rate {
    type Output = DataSize;
    fn mul(self, span: Span) -> DataSize {
        DataSize::bytes(nearest(self.as_bps() * span.as_secs() / 8.0).max(0) as u64)
    }
}

impl Div<Span> for DataSize {
    type Output = Rate;
    fn div(self, span: Span) -> Rate {
        Rate::bps(self.as_bits() / span.as_secs())
    }
}

impl Div<Rate> for DataSize {
    type Output = Span;
    fn div(self, rate: Rate) -> Span {
        Span::from_secs(self.as_bits() / rate.as_bps())
    }
}
