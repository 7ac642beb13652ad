//! Amounts of data.

use std::fmt;
use std::ops::Mul;

use serde::{Deserialize, Serialize};

use super::additive::additive;
use super::rounding::nearest;

/// A number of bytes. Subtraction stops at zero.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct DataSize(u64);

impl DataSize {
    /// No data.
    pub const ZERO: Self = Self(0);

    /// From bytes.
    pub const fn bytes(bytes: u64) -> Self {
        Self(bytes)
    }

    pub(crate) const fn of(data: &[u8]) -> Self {
        Self(data.len() as u64)
    }

    /// In bytes.
    pub const fn as_bytes(self) -> u64 {
        self.0
    }

    /// In bits.
    pub fn as_bits(self) -> f64 {
        self.0 as f64 * 8.0
    }
}

additive!(DataSize, u64::saturating_add, u64::saturating_sub);

impl fmt::Display for DataSize {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} bytes", self.0)
    }
}

impl Mul<f64> for DataSize {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self(nearest(self.0 as f64 * factor).max(0) as u64)
    }
}
