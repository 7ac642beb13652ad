//! Reading a number with an optional unit, from a flag or a file.

use std::fmt;

use serde::de::{self, Deserializer, Visitor};

/// Text that is not the quantity that was asked for.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not {expected}")]
pub struct ParseQuantityError {
    text: String,
    expected: &'static str,
}

/// How one kind of quantity is written.
pub(super) struct Notation {
    pub expected: &'static str,
    /// The factor of a suffix, the empty one included.
    pub scale: fn(&str) -> Option<f64>,
    pub range: std::ops::RangeInclusive<f64>,
}

impl Notation {
    pub fn parse(&self, text: &str) -> Result<f64, ParseQuantityError> {
        let trimmed = text.trim();
        let number = trimmed.trim_end_matches(|c: char| c.is_alphabetic() || c == '/');
        let value = number.trim_end().parse::<f64>().ok();
        let scaled = value.zip((self.scale)(&trimmed[number.len()..]));
        self.checked(scaled.map_or(f64::NAN, |(value, scale)| value * scale), &text)
    }

    /// Takes a bare number in the base unit, or text with a unit.
    pub fn deserialize<'de, D: Deserializer<'de>>(&self, input: D) -> Result<f64, D::Error> {
        input.deserialize_any(self)
    }

    fn checked(&self, value: f64, written: &dyn fmt::Display) -> Result<f64, ParseQuantityError> {
        if self.range.contains(&value) {
            return Ok(value);
        }
        Err(ParseQuantityError { text: written.to_string(), expected: self.expected })
    }
}

impl Visitor<'_> for &Notation {
    type Value = f64;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<f64, E> {
        self.parse(text).map_err(E::custom)
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<f64, E> {
        self.checked(value, &value).map_err(E::custom)
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<f64, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<f64, E> {
        self.visit_f64(value as f64)
    }
}

/// Reads a unit from text and from serde through its [`Notation`].
macro_rules! written_as {
    ($unit:ident, $notation:expr, $from_base:expr) => {
        impl std::str::FromStr for $unit {
            type Err = super::quantity::ParseQuantityError;
            fn from_str(text: &str) -> Result<Self, Self::Err> {
                $notation.parse(text).map($from_base)
            }
        }
        impl<'de> serde::Deserialize<'de> for $unit {
            fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
                $notation.deserialize(input).map($from_base)
            }
        }
    };
}
pub(super) use written_as;
