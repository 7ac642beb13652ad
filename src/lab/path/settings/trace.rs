//! The settings that say how to read a link's trace, and where in it to start.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::bounds;
use crate::protocol::model::{Rate, Seed, Span, named};

/// The golden ratio's fractional part. Its multiples divide a period evenly, however many there are.
const SEED_STRIDE: f64 = 0.618_033_988_749_895;

/// The unit of a trace's times.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum TraceTimeUnit {
    #[serde(rename = "s")]
    Seconds,
    #[serde(rename = "ms")]
    Milliseconds,
}
named!(TraceTimeUnit { Seconds = "s", Milliseconds = "ms" });

impl TraceTimeUnit {
    pub const fn span(self) -> Span {
        match self {
            Self::Seconds => Span::secs(1),
            Self::Milliseconds => Span::millis(1),
        }
    }
}

/// The unit of a trace's rates.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum RateUnit {
    #[serde(rename = "bit/s", alias = "bps")]
    Bits,
    #[serde(rename = "kbit/s", alias = "kbps")]
    Kilobits,
    #[serde(rename = "Mbit/s", alias = "Mbps")]
    Megabits,
    #[serde(rename = "byte/s")]
    Bytes,
}
named!(RateUnit { Bits = "bit/s", Kilobits = "kbit/s", Megabits = "Mbit/s", Bytes = "byte/s" });

impl RateUnit {
    pub const fn rate(self) -> Rate {
        Rate::bps(match self {
            Self::Bits => 1.0,
            Self::Kilobits => 1e3,
            Self::Megabits => 1e6,
            Self::Bytes => 8.0,
        })
    }
}

/// The time in a trace at which a case starts, written as a time or as `"seed"`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TraceOffset {
    Fixed(Span),
    /// Seed 1 starts at the beginning, and each other seed at a point of its own.
    BySeed,
}

impl TraceOffset {
    const BY_SEED: &str = "seed";

    /// The offset into a trace with this period.
    pub fn resolve(self, period: Span, seed: Seed) -> Span {
        match self {
            Self::Fixed(offset) => offset,
            Self::BySeed => {
                let strides = f64::from(seed.0.wrapping_sub(1) as u32);
                Span::millis((period * (strides * SEED_STRIDE).fract()).as_millis() as i64)
            }
        }
    }
}

impl Serialize for TraceOffset {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Fixed(offset) => offset.serialize(output),
            Self::BySeed => output.serialize_str(Self::BY_SEED),
        }
    }
}

impl<'de> Deserialize<'de> for TraceOffset {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let value = toml::Value::deserialize(input)?;
        if value.as_str() == Some(Self::BY_SEED) {
            return Ok(Self::BySeed);
        }
        let invalid = |_| de::Error::custom("write a time from 0, or \"seed\"");
        bounds::time(value).map(Self::Fixed).map_err(invalid)
    }
}
