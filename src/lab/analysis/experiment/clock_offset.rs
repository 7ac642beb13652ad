//! Estimates the offset and drift between two hosts' clocks from the delays of messages in both
//! directions.
//!
//! As in NTP, the path is assumed to be symmetric, and the fastest messages are trusted most.

use crate::lab::analysis::statistics::Sample;
use crate::lab::analysis::summary::Clocks;
use crate::protocol::model::{Span, Time};

/// The run is divided into periods of at least this length, so that each holds a few RTCP reports.
/// Each period gives one sample of the offset.
const MIN_STRETCH: Span = Span::secs(5);
const MAX_STRETCHES: usize = 64;

/// A period whose minimum RTT exceeds the run's by more than this had a standing queue, and is
/// discarded.
const QUEUE: Span = Span::millis(5);

/// The shortest time over which drift is measured. Over less, jitter exceeds any real drift.
const MIN_FOR_DRIFT: Span = Span::secs(10);

/// Twice NTP's frequency tolerance. A steeper slope comes from a route change or a clock step.
const MAX_DRIFT: f64 = 1000e-6;

/// How far the second clock is ahead of the first, as a linear function of the first clock's time.
#[derive(Debug, Clone, Copy)]
pub struct ClockOffset {
    life: (Time, Time),
    /// The offset at the start of `life`.
    lead: Span,
    drift: f64,
    round_trip: Span,
}

/// The offset that one period's fastest messages give.
struct OffsetSample {
    at: Time,
    lead: Span,
    round_trip: Span,
}

impl ClockOffset {
    pub fn constant(lead: Span) -> Self {
        Self { life: Default::default(), lead, drift: 0.0, round_trip: Span::ZERO }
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
        let life = (times().min()?, times().max()?);
        let length = life.1 - life.0 + Span::micros(1);
        let stretches = ((length / MIN_STRETCH) as usize).clamp(1, MAX_STRETCHES);
        let fastest = |messages: &[(Time, Span)]| {
            let mut fastest = vec![None::<(Span, Time)>; stretches];
            for &(t, delay) in messages {
                let stretch = ((t - life.0) / length * stretches as f64) as usize;
                let best = &mut fastest[stretch.min(stretches - 1)];
                *best = Some(best.map_or((delay, t), |best| best.min((delay, t))));
            }
            fastest
        };
        let readings = fastest(out).into_iter().zip(fastest(other)).filter_map(|(out, other)| {
            let (out, at) = out?;
            let round_trip = round_trip(out, other?.0);
            Some(OffsetSample { at, lead: out - round_trip / 2.0, round_trip })
        });
        let mut readings: Vec<_> = readings.collect();
        let round_trip = readings.iter().map(|reading| reading.round_trip).min()?;
        readings.retain(|reading| reading.round_trip <= round_trip + QUEUE);
        let drift = drift(&readings);
        let mut leads: Vec<_> =
            readings.iter().map(|reading| reading.lead - (reading.at - life.0) * drift).collect();
        leads.sort_unstable();
        Some(Self { life, lead: leads[leads.len() / 2], drift, round_trip })
    }

    /// The offset at time `t` of the first clock.
    pub fn at(self, t: Time) -> Span {
        self.lead + (t - self.life.0) * self.drift
    }

    /// Converts a time on the second clock to the first.
    pub fn undo(self, t: Time) -> Time {
        t - self.at(t - self.at(t - self.lead))
    }

    pub fn plus(self, more: Span) -> Self {
        Self { lead: self.lead + more, ..self }
    }

    /// Whether an asymmetric path could explain the whole offset.
    pub fn may_be_none(self, tolerance: Span) -> bool {
        let (first, last) = (self.at(self.life.0), self.at(self.life.1));
        first.abs().max(last.abs()) <= self.round_trip / 2.0 + tolerance
    }

    pub fn describe(self) -> Clocks {
        Clocks::Estimated { offset_ms: self.lead.as_millis(), drift_ppm: self.drift * 1e6 }
    }
}

/// The Theil-Sen estimate of the drift: the median slope between pairs of samples, which is robust
/// against outliers. Only pairs that are far apart count.
fn drift(readings: &[OffsetSample]) -> f64 {
    let whole = readings.first().zip(readings.last()).map(|(first, last)| last.at - first.at);
    let far = MIN_FOR_DRIFT.max(whole.unwrap_or_default() / 2.0);
    let pairs = readings.iter().flat_map(|early| readings.iter().map(move |late| (early, late)));
    let apart = pairs.filter(|(early, late)| late.at - early.at >= far);
    let slopes: Sample =
        apart.map(|(early, late)| (late.lead - early.lead) / (late.at - early.at)).collect();
    slopes.quantile(0.5).filter(|slope| slope.abs() <= MAX_DRIFT).unwrap_or(0.0)
}
