//! A generator of capacity traces that behave like a cellular link in a moving car.
//!
//! It uses only arithmetic that IEEE 754 defines exactly, so a seed gives the same trace on every
//! machine. The benchmark's paths depend on it, so its output must never change.

use rand::Rng;

use crate::lab::path::packet::MTU;
use crate::lab::path::settings::CellularSettings;
use crate::protocol::model::{Random, Seed, Span};

/// The rate is constant within a slot of this length.
const SLOT_MS: u32 = 100;

/// The number of slots in the trace, which lasts one minute.
const SLOTS: u32 = 600;

/// The rate is the total power of this many Gaussian components. With three, its standard deviation
/// is about 80% of its mean.
const MULTIPATH_COMPONENTS: usize = 3;

/// A component's correlation from one slot to the next. The rate decorrelates in about 3 s.
const SLOT_CORRELATION: f64 = 0.98;

/// The mean interval between deep fades: 25 s.
const SLOTS_BETWEEN_FADES: u32 = 250;

/// The longest fade: 3 s.
const MAX_FADE_SLOTS: u32 = 30;

/// The fraction of the rate that remains during a fade.
const FADE_GAIN: f64 = 0.02;

/// The mean interval at which the base station schedules this user, so packets cross in bursts.
const MS_BETWEEN_GRANTS: u32 = 8;

/// Returns the delivery opportunities of one period, in milliseconds.
pub fn generate(settings: CellularSettings) -> Vec<u32> {
    let mut random = Seed(settings.seed).branch("cellular", 0).random();
    let slot_levels = slot_levels(&mut random);
    let period_ms = SLOTS * SLOT_MS;
    let opportunities = settings.mean * Span::millis(period_ms.into()) / MTU;
    let scale = opportunities / (slot_levels.iter().sum::<f64>() * f64::from(SLOT_MS));
    let mut times = Vec::new();
    let mut credit = 0.0;
    for ms in 0..period_ms {
        credit += slot_levels[(ms / SLOT_MS) as usize] * scale;
        if random.next_u32().is_multiple_of(MS_BETWEEN_GRANTS) {
            times.resize(credit as usize, ms);
        }
    }
    // A trace's last opportunity defines its period.
    times.push(period_ms);
    times
}

/// The relative rate of each slot.
fn slot_levels(random: &mut Random) -> Vec<f64> {
    let innovation_gain = (1.0 - SLOT_CORRELATION * SLOT_CORRELATION).sqrt();
    let mut components = [(); MULTIPATH_COMPONENTS].map(|()| approximate_gaussian(random));
    let mut fade_end = 0;
    let level = |slot| {
        components = components.map(|component| {
            SLOT_CORRELATION * component + innovation_gain * approximate_gaussian(random)
        });
        if random.next_u32().is_multiple_of(SLOTS_BETWEEN_FADES) {
            fade_end = slot + 1 + random.next_u32() % MAX_FADE_SLOTS;
        }
        let power: f64 = components.iter().map(|component| component * component).sum();
        if slot < fade_end { power * FADE_GAIN } else { power }
    };
    (0..SLOTS).map(level).collect()
}

/// The sum of four uniform numbers, with a mean of 0.
fn approximate_gaussian(random: &mut Random) -> f64 {
    (0..4).map(|_| f64::from(random.next_u32()) / f64::from(u32::MAX) - 0.5).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::Rate;

    fn generated(seed: u64) -> Vec<u32> {
        generate(CellularSettings { mean: Rate::kbps(1200.0), seed })
    }

    #[test]
    fn it_has_its_mean_and_swings_and_fades_as_a_cell_does() {
        let mut half_seconds = Vec::new();
        for times in (1..=20).map(generated) {
            assert!(times.is_sorted() && (5980..=6001).contains(&times.len()), "{}", times.len());
            let before = |half: u32| times.partition_point(|&ms| ms < half * 500);
            half_seconds.extend((0..120).map(|half| before(half + 1) - before(half)));
        }
        let fraction = |holds: fn(&usize) -> bool| {
            half_seconds.iter().copied().filter(holds).count() as f64 / half_seconds.len() as f64
        };
        let (faded, doubled) = (
            fraction(|&opportunities| opportunities < 5),
            fraction(|&opportunities| opportunities > 100),
        );
        assert!((0.03..0.15).contains(&faded), "{faded}");
        assert!((0.05..0.2).contains(&doubled), "{doubled}");
    }

    #[test]
    fn a_seed_gives_the_same_trace_in_every_release() {
        let digest = |seed| generated(seed).into_iter().map(u64::from).sum::<u64>();
        assert_eq!([digest(1), digest(2)], [218_272_703, 188_919_250]);
    }
}
