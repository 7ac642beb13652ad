//! Estimates the offset and drift between two hosts' clocks from the delays of messages in both
//! directions.
//!
//! As in NTP, the path is assumed to be symmetric, and the fastest messages are trusted most.

use crate::lab::analysis::statistics::Sample;
use crate::lab::analysis::summary::ClockRelation;
use crate::protocol::model::{Span, Time};

/// The run is divided into periods of at least this length, so that each holds a few RTCP reports.
/// Each period gives one sample of the offset.
const MIN_PERIOD: Span = Span::secs(5);
const MAX_PERIODS: usize = 64;

/// A period whose minimum RTT exceeds the run's by more than this had a standing queue, and is
/// discarded.
const MAX_QUEUING_DELAY: Span = Span::millis(5);

/// The shortest time over which drift is measured. Over less, jitter exceeds any real drift.
const MIN_DRIFT_BASELINE: Span = Span::secs(10);

/// Twice NTP's frequency tolerance. A steeper slope comes from a route change or a clock step.
const MAX_DRIFT: f64 = 1000e-6;

/// How far the second clock is ahead of the first, as a linear function of the first clock's time.
#[derive(Debug, Clone, Copy)]
pub struct ClockOffset {
    observed: (Time, Time),
    /// The offset at the start of `observed`.
    offset: Span,
    drift: f64,
    round_trip: Span,
}

/// The offset that one period's fastest messages give.
struct OffsetSample {
    at: Time,
    offset: Span,
    round_trip: Span,
}

impl ClockOffset {
    pub fn constant(offset: Span) -> Self {
        Self { observed: Default::default(), offset, drift: 0.0, round_trip: Span::ZERO }
    }

    /// `out` has the apparent one-way delays towards the second host. All times are on the first
    /// clock.
    pub fn from_round_trips(out: &[(Time, Span)], round_trips: &[(Time, Span)]) -> Option<Self> {
        Self::fit(out, round_trips, |_, round_trip| round_trip)
    }

    pub fn from_both_ways(out: &[(Time, Span)], back: &[(Time, Span)]) -> Option<Self> {
        Self::fit(out, back, |out, back| out + back)
    }

    fn fit(
        out: &[(Time, Span)],
        other: &[(Time, Span)],
        round_trip: fn(Span, Span) -> Span,
    ) -> Option<Self> {
        let times = || out.iter().chain(other).map(|message| message.0);
        let observed = (times().min()?, times().max()?);
        let length = observed.1 - observed.0 + Span::micros(1);
        let periods = ((length / MIN_PERIOD) as usize).clamp(1, MAX_PERIODS);
        let fastest = |messages: &[(Time, Span)]| {
            let mut fastest = vec![None::<(Span, Time)>; periods];
            for &(t, delay) in messages {
                let period = ((t - observed.0) / length * periods as f64) as usize;
                let best = &mut fastest[period.min(periods - 1)];
                *best = Some(best.map_or((delay, t), |best| best.min((delay, t))));
            }
            fastest
        };
        let samples = fastest(out).into_iter().zip(fastest(other)).filter_map(|(out, other)| {
            let (out, at) = out?;
            let round_trip = round_trip(out, other?.0);
            Some(OffsetSample { at, offset: out - round_trip / 2.0, round_trip })
        });
        let mut samples: Vec<_> = samples.collect();
        let round_trip = samples.iter().map(|sample| sample.round_trip).min()?;
        samples.retain(|sample| sample.round_trip <= round_trip + MAX_QUEUING_DELAY);
        let drift = drift(&samples);
        let mut offsets: Vec<_> =
            samples.iter().map(|sample| sample.offset - (sample.at - observed.0) * drift).collect();
        offsets.sort_unstable();
        Some(Self { observed, offset: offsets[offsets.len() / 2], drift, round_trip })
    }

    /// The offset at time `t` of the first clock.
    pub fn at(self, t: Time) -> Span {
        self.offset + (t - self.observed.0) * self.drift
    }

    /// Converts a time on the second clock to the first.
    pub fn to_first_clock(self, t: Time) -> Time {
        t - self.at(t - self.at(t - self.offset))
    }

    pub fn plus(self, more: Span) -> Self {
        Self { offset: self.offset + more, ..self }
    }

    /// Whether an asymmetric path could explain the whole offset.
    pub fn may_be_zero(self, tolerance: Span) -> bool {
        let (first, last) = (self.at(self.observed.0), self.at(self.observed.1));
        first.abs().max(last.abs()) <= self.round_trip / 2.0 + tolerance
    }

    pub fn describe(self) -> ClockRelation {
        ClockRelation::Estimated { offset_ms: self.offset.as_millis(), drift_ppm: self.drift * 1e6 }
    }
}

/// The Theil-Sen estimate of the drift: the median slope between pairs of samples, which is robust
/// against outliers. Only pairs that are far apart count.
fn drift(samples: &[OffsetSample]) -> f64 {
    let duration = samples.first().zip(samples.last()).map(|(first, last)| last.at - first.at);
    let min_baseline = MIN_DRIFT_BASELINE.max(duration.unwrap_or_default() / 2.0);
    let pairs = samples.iter().flat_map(|early| samples.iter().map(move |late| (early, late)));
    let apart = pairs.filter(|(early, late)| late.at - early.at >= min_baseline);
    let slopes: Sample =
        apart.map(|(early, late)| (late.offset - early.offset) / (late.at - early.at)).collect();
    slopes.quantile(0.5).filter(|slope| slope.abs() <= MAX_DRIFT).unwrap_or(0.0)
}
