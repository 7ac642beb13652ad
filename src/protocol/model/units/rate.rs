//! Bit rates.

use std::fmt;
use std::ops::{Div, Mul};

use serde::{Serialize, Serializer};

use super::additive::additive;
use super::quantity::{Notation, written_as};

/// Bits per second. Whoever holds one says whether it counts headers.
///
/// Files hold it in whole bit/s.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd)]
pub struct Rate(f64);

impl Rate {
    /// Nothing at all.
    pub const ZERO: Self = Self(0.0);

    /// From bit/s.
    pub const fn bps(bps: f64) -> Self {
        Self(bps)
    }

    /// From kbit/s.
    pub const fn kbps(kbps: f64) -> Self {
        Self(kbps * 1e3)
    }

    /// In bit/s.
    pub const fn as_bps(self) -> f64 {
        self.0
    }

    /// In kbit/s.
    pub const fn as_kbps(self) -> f64 {
        self.0 / 1e3
    }

    /// The lower of the two.
    pub const fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    /// The higher of the two.
    pub const fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    /// The nearest rate within the bounds. Where they cross, `min` wins.
    pub const fn clamp(self, min: Self, max: Self) -> Self {
        self.min(max).max(min)
    }
}

additive!(Rate, f64::add, f64::sub);

const NOTATION: Notation = Notation {
    expected: "a rate: write bit/s up to 100G, such as 800k or 1.5M",
    scale: |unit| {
        let bits = ["bps", "bit/s", "b/s", "bit"];
        match bits.iter().find_map(|bits| unit.strip_suffix(bits)).unwrap_or(unit) {
            "" => Some(1.0),
            "k" | "K" => Some(1e3),
            "m" | "M" => Some(1e6),
            "g" | "G" => Some(1e9),
            _ => None,
        }
    },
    range: 0.0..=1e11,
};
written_as!(Rate, NOTATION, |bps: f64| Rate(bps.round()));

impl Serialize for Rate {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_u64(self.0.round() as u64)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            ..1e3 => write!(f, "{:.0} bit/s", self.0),
            ..1e6 => write!(f, "{:.0} kbit/s", self.as_kbps()),
            _ => write!(f, "{} Mbit/s", (self.0 / 1e4).round() / 100.0),
        }
    }
}

impl Mul<f64> for Rate {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(self.0 * factor)
    }
}

impl Div<f64> for Rate {
    type Output = Self;
    fn div(self, divisor: f64) -> Self {
        Self(self.0 / divisor)
    }
}
