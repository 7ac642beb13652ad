//! RTP's identifiers and wrapping counters, and the line that RFC 8868 logs for a packet.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::units::{DataSize, Span, Time};

/// A synchronisation source. It is written as eight hexadecimal digits.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Ssrc(pub u32);

impl fmt::Display for Ssrc {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:08x}", self.0)
    }
}

impl Serialize for Ssrc {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Ssrc {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let text = String::deserialize(input)?;
        u32::from_str_radix(&text, 16)
            .map(Self)
            .map_err(|_| de::Error::custom(format!("{text:?} is not an SSRC in hexadecimal")))
    }
}

/// Ticks per second of an RTP timestamp.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ClockRate(pub u32);

impl ClockRate {
    pub const VIDEO: Self = Self(90_000);
    pub const OPUS: Self = Self(48_000);

    /// The nearest whole number of ticks.
    pub fn ticks(self, span: Span) -> i64 {
        (span.as_secs() * f64::from(self.0)).round() as i64
    }

    pub fn span(self, ticks: i64) -> Span {
        Span::from_secs(ticks as f64 / f64::from(self.0))
    }
}

/// Extends a counter that wraps at `2^BITS`: each value is taken as the one nearest the highest so far.
#[derive(Debug, Clone, Copy, Default)]
pub struct Unwrapper<const BITS: u32> {
    highest: Option<i64>,
}

impl<const BITS: u32> Unwrapper<BITS> {
    /// The extended value, without remembering it.
    pub fn peek(&self, value: impl Into<i64>) -> i64 {
        let value = value.into();
        let Some(highest) = self.highest else { return value };
        // The two shifts sign-extend the difference from its lowest `BITS` bits.
        let unused = 64 - BITS;
        highest + ((value - highest) << unused >> unused)
    }

    pub fn extend(&mut self, value: impl Into<i64>) -> i64 {
        let extended = self.peek(value);
        self.highest = self.highest.max(Some(extended));
        extended
    }

    pub fn highest(&self) -> Option<i64> {
        self.highest
    }
}

/// One RTP packet as sent or received: a line of the log of RFC 8868 §3.1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PacketRecord {
    pub at: Time,
    pub payload_type: u8,
    pub ssrc: Ssrc,
    pub sequence: u16,
    pub timestamp: u32,
    pub marker: bool,
    /// Without header, extensions, padding and SRTP tag.
    pub payload: DataSize,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_counter_extends_across_its_wrap_out_of_order() {
        let mut sequence = Unwrapper::<16>::default();
        let extended = [65534_u16, 0, 65535, 1].map(|value| sequence.extend(value));
        assert_eq!(extended, [65534, 65536, 65535, 65537]);
        assert_eq!(sequence.highest(), Some(65537));
    }
}
