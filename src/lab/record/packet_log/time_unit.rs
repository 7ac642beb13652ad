//! Finds the unit and resolution of a packet log's times, from its header or its RTP timestamps.

use std::fmt;
use std::ops::RangeInclusive;

use crate::lab::record::packets::{LoggedPacket, PacketStream};
use crate::protocol::model::Span;

/// RTP clocks run at 8 to 90 kHz (RFC 3551). This leaves a factor of two on each side, and is
/// still far narrower than the factor of 1,000 between two units.
const RTP_CLOCKS_HZ: RangeInclusive<f64> = 4e3..=200e3;

/// The slowest clock in use, real-time text's (RFC 4103), with the same margin.
const MIN_CLOCK_HZ: f64 = 500.0;

/// The ticks of 10 ms at 8 kHz. Timestamps that take smaller steps count frames or milliseconds.
const MIN_FRAME_TICKS: i64 = 80;

/// The RTP clock rate is measured over runs of this many frames. That is enough to average out
/// jitter, and few enough that a pause or a jump spoils only a few measurements.
const FRAMES_MEASURED: usize = 16;
const MIN_FRAMES_MEASURED: usize = 4;

/// In fewer packets than this, round times or long gaps may be chance.
const MIN_PACKETS: usize = 20;

/// The unit of a packet log's times.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TimeUnit {
    Seconds,
    Milliseconds,
    Microseconds,
    Nanoseconds,
}

impl TimeUnit {
    const ALL: [Self; 4] =
        [Self::Seconds, Self::Milliseconds, Self::Microseconds, Self::Nanoseconds];

    /// The number of decimal places that give nanosecond precision.
    pub fn decimals(self) -> u32 {
        9 - 3 * self as u32
    }

    pub fn nanos(self) -> i64 {
        10_i64.pow(self.decimals())
    }

    /// Itself and the smaller units, the largest first.
    pub fn and_smaller(self) -> impl Iterator<Item = Self> {
        Self::ALL.into_iter().skip(self as usize)
    }

    /// The unit in a column's name, such as `Time (ms)`, `time_us` or `timeNanos`.
    pub fn in_heading(name: &str) -> Option<Self> {
        // A Latin-1 µ is invalid UTF-8, so it has become the replacement character.
        let name = name.to_lowercase().replace(['µ', 'μ', '\u{fffd}'], "u");
        let words = name.split(|c: char| !c.is_ascii_alphabetic());
        let unit = |word: &str| {
            let word = word.rsplit("timestamp").next()?.rsplit("time").next()?;
            let prefix = ["seconds", "second", "secs", "sec", "s"]
                .into_iter()
                .find_map(|suffix| word.strip_suffix(suffix))
                .or((word.len() > 1).then_some(word))?;
            match prefix {
                "" => Some(Self::Seconds),
                "m" | "milli" => Some(Self::Milliseconds),
                "u" | "micro" => Some(Self::Microseconds),
                "n" | "nano" => Some(Self::Nanoseconds),
                _ => None,
            }
        };
        // In `milli_seconds`, the smaller unit is the one that is meant.
        words.filter_map(unit).min_by_key(|unit| unit.nanos())
    }
}

impl fmt::Display for TimeUnit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["seconds", "milliseconds", "microseconds", "nanoseconds"][*self as usize])
    }
}

/// The time unit that a log's RTP timestamps suggest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum UnitEvidence {
    /// In this unit, the timestamps advance at the rate of an RTP clock.
    Unit(TimeUnit),
    /// The timestamps advance too slowly for seconds, and fit no other unit.
    NoUnitFits,
    /// The timestamps are too few, do not come from a clock, or advance faster than real time.
    None,
}

impl UnitEvidence {
    pub fn of(streams: &[PacketStream], read_as: TimeUnit) -> Self {
        let mut rates: Vec<_> = streams.iter().flat_map(clock_rates).collect();
        if rates.is_empty() {
            return Self::None;
        }
        let middle = rates.len() / 2;
        let median = *rates.select_nth_unstable_by(middle, f64::total_cmp).1;
        let hz_in = |unit: TimeUnit| median * read_as.nanos() as f64 / unit.nanos() as f64;
        match TimeUnit::ALL.into_iter().find(|&unit| RTP_CLOCKS_HZ.contains(&hz_in(unit))) {
            Some(unit) => Self::Unit(unit),
            None if hz_in(TimeUnit::Seconds) < MIN_CLOCK_HZ => Self::NoUnitFits,
            None => Self::None,
        }
    }
}

/// The ticks per second over each run of frames. The packets may be in any order.
fn clock_rates(stream: &PacketStream) -> Vec<f64> {
    let frames = stream.packets.chunk_by(|one, next| one.timestamp == next.timestamp);
    let mut frames: Vec<&LoggedPacket> = frames.map(|frame| &frame[0]).collect();
    frames.sort_by_key(|packet| packet.at());
    let rate = |run: &[&LoggedPacket]| {
        let (first, last) = (run.first()?, run.last()?);
        let ticks = i64::from(last.timestamp.wrapping_sub(first.timestamp).cast_signed());
        let is_clock = ticks >= MIN_FRAME_TICKS * (run.len() as i64 - 1);
        (is_clock && run.len() >= MIN_FRAMES_MEASURED)
            .then(|| ticks as f64 / (last.at() - first.at()).as_secs())
    };
    frames.chunks(FRAMES_MEASURED).filter_map(rate).collect()
}

/// The mean time between the packets of the largest stream, if it is too long for audio or video.
pub fn implausible_spacing(streams: &[PacketStream]) -> Option<Span> {
    let packets = &streams.iter().max_by_key(|stream| stream.packets.len())?.packets;
    let times = || packets.iter().map(LoggedPacket::at);
    let spacing = (times().max()? - times().min()?) / packets.len() as f64;
    (packets.len() >= MIN_PACKETS && spacing > Span::secs(1)).then_some(spacing)
}

/// The step that all times are rounded to, if it is coarse enough to distort the metrics.
pub fn coarse_resolution(streams: &[PacketStream]) -> Option<Span> {
    let packets = || streams.iter().flat_map(|stream| &stream.packets);
    let divides_all = |step: &Span| {
        packets().all(|packet| packet.at().since_unix().as_nanos() % step.as_nanos() == 0)
    };
    let step = [1000, 100, 10].map(Span::millis).into_iter().find(divides_all)?;
    // An ideal source that sends every 20 ms has round times too, but no two alike.
    let mut pairs = streams.iter().flat_map(|stream| stream.packets.windows(2));
    (packets().count() >= MIN_PACKETS && pairs.any(|pair| pair[0].at() == pair[1].at()))
        .then_some(step)
}
