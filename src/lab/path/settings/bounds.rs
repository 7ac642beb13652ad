//! Range checks for the path's numeric settings, for use with serde's `deserialize_with`.

use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::{Deserialize, Deserializer, de};

use super::schedule::Schedule;
use crate::protocol::model::{DataSize, Rate, Span};

/// A setting that contains numbers of one type: a single value, an optional one, or a schedule.
pub trait Numbers<N> {
    fn numbers(&self) -> impl Iterator<Item = N>;
}

impl<N: Copy> Numbers<N> for N {
    fn numbers(&self) -> impl Iterator<Item = N> {
        std::iter::once(*self)
    }
}

impl<N: Copy> Numbers<N> for Option<N> {
    fn numbers(&self) -> impl Iterator<Item = N> {
        self.iter().copied()
    }
}

impl<N: Copy> Numbers<N> for Schedule<N> {
    fn numbers(&self) -> impl Iterator<Item = N> {
        self.steps().iter().map(|step| step.1)
    }
}

impl<N: Copy> Numbers<N> for Option<Schedule<N>> {
    fn numbers(&self) -> impl Iterator<Item = N> {
        self.iter().flat_map(Schedule::steps).map(|step| step.1)
    }
}

fn deserialize_in_range<'de, D, S, N>(
    input: D,
    range: RangeInclusive<N>,
    hint: &str,
) -> Result<S, D::Error>
where
    D: Deserializer<'de>,
    S: Deserialize<'de> + Numbers<N>,
    N: PartialOrd + Display,
{
    let setting = S::deserialize(input)?;
    if let Some(number) = setting.numbers().find(|number| !range.contains(number)) {
        let (min, max) = (range.start(), range.end());
        return Err(de::Error::custom(format!("{number} is not from {min} to {max}{hint}")));
    }
    Ok(setting)
}

macro_rules! bounds {
    ($($name:ident: $number:ty = $range:expr, $hint:expr;)+) => {$(
        pub fn $name<'de, D: Deserializer<'de>, S: Deserialize<'de> + Numbers<$number>>(
            input: D,
        ) -> Result<S, D::Error> {
            deserialize_in_range(input, $range, $hint)
        }
    )+};
}

const SECONDS_HINT: &str = ": a bare number is seconds, so write milliseconds as \"50ms\"";
const YEAR: Span = Span::secs(365 * 24 * 3600);
/// The maximum queue size, whether it is set in time or in bytes: 800 ms at 1 Gbit/s.
pub const MAX_BUFFER: DataSize = DataSize::bytes(100_000_000);

bounds! {
    delay: Span = Span::ZERO..=Span::secs(10), SECONDS_HINT;
    jitter: Span = Span::ZERO..=Span::secs(1), SECONDS_HINT;
    queue: Span = Span::micros(100)..=Span::secs(20), SECONDS_HINT;
    time: Span = Span::ZERO..=YEAR, "";
    idle: Span = Span::millis(1)..=YEAR, "";
    offset: Span = -YEAR..=YEAR, "";
    rate: Rate = Rate::ZERO..=Rate::bps(1e10), "";
    cellular_rate: Rate = Rate::kbps(10.0)..=Rate::bps(1e9), "";
    wifi_rate: Rate = Rate::kbps(1000.0)..=Rate::bps(1e10), "";
    buffer: DataSize = DataSize::bytes(1500)..=MAX_BUFFER, "";
    packet: DataSize = DataSize::bytes(64)..=DataSize::bytes(1500), "";
    download: DataSize = DataSize::bytes(1)..=DataSize::bytes(1_000_000_000), "";
    burst: f64 = 1.0..=10_000.0, " packets";
    drift: f64 = -10_000.0..=10_000.0, " parts per million";
    count: usize = 1..=100, "";
}
