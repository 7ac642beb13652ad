//! Instants and the spans between them, in whole nanoseconds. Arithmetic saturates.

use std::fmt;
use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::additive::additive;
use super::quantity::{Notation, written_as};
use super::rounding::nearest;

/// A signed length of time. Files hold it in seconds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span(i64);

impl Span {
    /// No time.
    pub const ZERO: Self = Self(0);
    pub(crate) const DAY: Self = Self::secs(24 * 3600);

    pub(crate) const fn nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// From microseconds.
    pub const fn micros(micros: i64) -> Self {
        Self(micros.saturating_mul(1_000))
    }

    /// From milliseconds.
    pub const fn millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    /// From whole seconds.
    pub const fn secs(secs: i64) -> Self {
        Self(secs.saturating_mul(1_000_000_000))
    }

    /// From seconds, to the nearest nanosecond.
    pub fn from_secs(secs: f64) -> Self {
        Self(nearest(secs * 1e9))
    }

    pub(crate) const fn as_nanos(self) -> i64 {
        self.0
    }

    /// Rounded down.
    pub(crate) const fn as_micros(self) -> i64 {
        self.0.div_euclid(1_000)
    }

    /// In milliseconds.
    pub fn as_millis(self) -> f64 {
        self.0 as f64 / 1e6
    }

    /// In seconds.
    pub fn as_secs(self) -> f64 {
        self.0 as f64 / 1e9
    }

    /// Without its sign.
    pub const fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }
}

additive!(Span, i64::saturating_add, i64::saturating_sub);

const NOTATION: Notation = Notation {
    expected: "a time: write seconds, or a number with us, ms, s, min or h",
    scale: |unit| match unit {
        "us" | "µs" => Some(1e-6),
        "ms" => Some(1e-3),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        _ => None,
    },
    range: -9e9..=9e9,
};
written_as!(Span, NOTATION, Span::from_secs);

impl Serialize for Span {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_f64(self.as_secs())
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.abs() < Self::secs(1) {
            write!(f, "{} ms", (self.as_millis() * 10.0).round() / 10.0)
        } else {
            write!(f, "{} s", (self.as_secs() * 100.0).round() / 100.0)
        }
    }
}

impl Neg for Span {
    type Output = Self;
    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl Mul<f64> for Span {
    type Output = Self;
    fn mul(self, factor: f64) -> Self {
        Self((self.0 as f64 * factor) as i64)
    }
}

impl Div<f64> for Span {
    type Output = Self;
    fn div(self, divisor: f64) -> Self {
        Self((self.0 as f64 / divisor) as i64)
    }
}

/// An instant on one host's clock. It counts from the Unix epoch and never steps.
///
/// Files hold it in seconds, to the microsecond.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(Span);

impl Time {
    /// Later than every other instant: the deadline of something with nothing to do.
    pub const NEVER: Self = Self(Span(i64::MAX));

    /// The instant this long after the epoch.
    pub const fn from_unix(since_epoch: Span) -> Self {
        Self(since_epoch)
    }

    /// The time from the epoch to this instant.
    pub const fn since_unix(self) -> Span {
        self.0
    }
}

impl Add<Span> for Time {
    type Output = Self;
    fn add(self, span: Span) -> Self {
        Self(self.0 + span)
    }
}

impl AddAssign<Span> for Time {
    fn add_assign(&mut self, span: Span) {
        self.0 += span;
    }
}

impl Sub<Span> for Time {
    type Output = Self;
    fn sub(self, span: Span) -> Self {
        Self(self.0 - span)
    }
}

impl Sub for Time {
    type Output = Span;
    fn sub(self, earlier: Self) -> Span {
        self.0 - earlier.0
    }
}

impl Serialize for Time {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_f64(self.0.as_micros() as f64 / 1e6)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let secs = NOTATION.deserialize(input)?;
        Ok(Self(Span::micros((secs * 1e6).round() as i64)))
    }
}
