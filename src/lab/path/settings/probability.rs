//! A probability, written as `0.05` or `"5%"`.

use std::fmt;
use std::str::FromStr;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// A probability, from 0 to 1.
#[derive(Debug, Clone, Copy, Default, PartialEq, PartialOrd, Serialize)]
pub struct Probability(f64);

const EXPECTED: &str = "a probability: write 0 to 1, or a percentage such as \"5%\"";

impl Probability {
    pub const ZERO: Self = Self(0.0);
    pub const ONE: Self = Self(1.0);

    pub fn new(probability: f64) -> Option<Self> {
        (0.0..=1.0).contains(&probability).then_some(Self(probability))
    }

    /// The probability that at least one of two independent events occurs.
    pub fn or(self, other: Self) -> Self {
        Self((self.0 + other.0 * (1.0 - self.0)).min(1.0))
    }

    pub const fn get(self) -> f64 {
        self.0
    }
}

impl FromStr for Probability {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (number, divisor) = text.trim().strip_suffix('%').map_or((text, 1.0), |n| (n, 100.0));
        let probability =
            number.trim().parse::<f64>().ok().and_then(|number| Self::new(number / divisor));
        probability.ok_or_else(|| format!("{text} is not {EXPECTED}"))
    }
}

impl<'de> Deserialize<'de> for Probability {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(ProbabilityVisitor)
    }
}

/// Deserializes a [`Probability`] from a number or a percentage.
struct ProbabilityVisitor;

impl Visitor<'_> for ProbabilityVisitor {
    type Value = Probability;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(EXPECTED)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Probability, E> {
        text.parse().map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Probability, E> {
        self.visit_str(&number.to_string())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Probability, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Probability, E> {
        self.visit_f64(number as f64)
    }
}
