//! A capacity trace as delivery opportunities: times at which the link can send 1,500 bytes.

use super::cellular;
use super::periodic::Periodic;
use crate::lab::path::packet::MTU;
use crate::lab::path::settings::CellularSettings;
use crate::protocol::model::{Rate, Span};

/// Room for two hours at 100 Mbit/s, in 240 MB.
const MAX_OPPORTUNITIES: f64 = 60e6;

/// A lower mean rate is under one packet in ten seconds, so its unit is probably wrong.
const MIN_MEAN_RATE: Rate = Rate::kbps(1.0);

/// A repeating sequence of delivery opportunities, numbered from 0 across all periods.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trace {
    /// The opportunities of one period. They are sorted, and the last is above zero.
    pub(super) times_ms: Vec<u32>,
}

impl Trace {
    pub fn cellular(settings: CellularSettings) -> Self {
        Self { times_ms: cellular::generate(settings) }
    }

    /// Spreads each step's opportunities evenly over it, and carries the remainder to the next.
    pub(super) fn from_rates(rates: &Periodic<Rate>) -> Result<Self, String> {
        let per_ms = |rate: Rate| rate.as_bps() / 1e3 / MTU.as_bits();
        let count: f64 =
            rates.steps().map(|(from, to, rate)| per_ms(rate) * (to - from).as_millis()).sum();
        let mean = MTU / rates.period() * count;
        if count > MAX_OPPORTUNITIES || mean < MIN_MEAN_RATE {
            return Err(format!(
                "it has a mean of {mean} for {}, which cannot be played: check its units, or use a \
                 part of it",
                rates.period()
            ));
        }
        let mut times_ms = Vec::new();
        let mut total = 0.0;
        for (from, to, rate) in rates.steps() {
            let before = total;
            total += per_ms(rate) * (to - from).as_millis();
            for number in times_ms.len() + 1..=total as usize {
                let after_ms = (number as f64 - before) / per_ms(rate);
                times_ms.push((from.as_millis() + after_ms).round() as u32);
            }
        }
        // The last opportunity defines the period.
        times_ms.pop();
        times_ms.push(rates.period().as_millis().ceil() as u32);
        Ok(Self { times_ms })
    }

    pub fn mean_rate(&self) -> Rate {
        MTU / self.period() * self.times_ms.len() as f64
    }

    /// The time of the opportunity with this index.
    pub fn time_of(&self, opportunity: u64) -> Span {
        let periods = opportunity / self.times_ms.len() as u64;
        let index = opportunity % self.times_ms.len() as u64;
        Span::nanos(self.period().as_nanos().saturating_mul(periods as i64))
            + to_span(self.times_ms[index as usize])
    }

    /// The number of opportunities before `elapsed`, which is also the index of the next one.
    pub fn opportunities_before(&self, elapsed: Span) -> u64 {
        // A period's last opportunity coincides with the start of the next period, and belongs to
        // the earlier one.
        let period = self.period().as_nanos();
        let periods = (elapsed.as_nanos() - 1).max(0) / period;
        let rest = elapsed - Span::nanos(periods * period);
        let within = self.times_ms.partition_point(|&millis| to_span(millis) < rest);
        periods as u64 * self.times_ms.len() as u64 + within as u64
    }

    pub fn period(&self) -> Span {
        to_span(self.times_ms[self.times_ms.len() - 1])
    }
}

fn to_span(millis: u32) -> Span {
    Span::millis(millis.into())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn one_opportunity_a_millisecond_is_12_mbit() {
        assert_eq!(Trace { times_ms: vec![1] }.mean_rate(), Rate::kbps(12_000.0));
    }

    proptest! {
        #[test]
        fn the_next_chance_is_the_first_not_yet_past(
            mut times_ms in prop::collection::vec(0..8_u32, 0..6),
            half_millis in 0..100_i64,
        ) {
            times_ms.push(4);
            times_ms.sort_unstable();
            let (trace, elapsed) = (Trace { times_ms }, Span::micros(500 * half_millis));
            let by_search = (0..).find(|&opportunity| trace.time_of(opportunity) >= elapsed);
            prop_assert_eq!(Some(trace.opportunities_before(elapsed)), by_search);
        }
    }
}
