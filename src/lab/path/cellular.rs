//! A generated trace that behaves like a cellular link in a moving car.
//!
//! It uses only the arithmetic that IEEE 754 fixes, so a seed gives the same trace on every machine.
//! The benchmark's paths rest on it, and so none of it may change.

use rand::Rng;

use super::packet::MTU;
use super::settings::CellularSettings;
use crate::protocol::model::{Random, Seed, Span};

/// The rate holds for a slot of this many milliseconds.
const SLOT_MS: u32 = 100;

/// The slots of a lap: a minute.
const SLOTS: u32 = 600;

/// The rate is the summed power of so many echoes. Three make it vary by about 80% of its mean.
const ECHOES: usize = 3;

/// What an echo keeps of its strength from one slot to the next. The rate forgets in about 3 s.
const MEMORY: f64 = 0.98;

/// A fade begins in one slot of so many: every 25 s.
const SLOTS_BETWEEN_FADES: u32 = 250;

/// A fade lasts for up to so many slots: 3 s.
const MAX_FADE: u32 = 30;

/// The share of the rate that a fade leaves.
const FADED: f64 = 0.02;

/// The cell serves this user in one millisecond of so many, so packets cross in bunches.
const MS_BETWEEN_TURNS: u32 = 8;

/// One lap's chances to send, in milliseconds.
pub fn lap(settings: CellularSettings) -> Vec<u32> {
    let mut random = Seed(settings.seed).branch("cellular", 0).random();
    let levels = levels(&mut random);
    let lap_ms = SLOTS * SLOT_MS;
    let chances = settings.mean * Span::millis(lap_ms.into()) / MTU;
    let scale = chances / (levels.iter().sum::<f64>() * f64::from(SLOT_MS));
    let (mut lap, mut earned) = (Vec::new(), 0.0);
    for ms in 0..lap_ms {
        earned += levels[(ms / SLOT_MS) as usize] * scale;
        if random.next_u32().is_multiple_of(MS_BETWEEN_TURNS) {
            lap.resize(earned as usize, ms);
        }
    }
    // A trace's last chance marks its length.
    lap.push(lap_ms);
    lap
}

/// Each slot's rate, to no scale.
fn levels(random: &mut Random) -> Vec<f64> {
    let renewal = (1.0 - MEMORY * MEMORY).sqrt();
    let mut echoes = [(); ECHOES].map(|()| bell(random));
    let mut fade_ends = 0;
    let level = |slot| {
        echoes = echoes.map(|echo| MEMORY * echo + renewal * bell(random));
        if random.next_u32().is_multiple_of(SLOTS_BETWEEN_FADES) {
            fade_ends = slot + 1 + random.next_u32() % MAX_FADE;
        }
        let power: f64 = echoes.iter().map(|echo| echo * echo).sum();
        if slot < fade_ends { power * FADED } else { power }
    };
    (0..SLOTS).map(level).collect()
}

/// Nearly Gaussian, about 0.
fn bell(random: &mut Random) -> f64 {
    (0..4).map(|_| f64::from(random.next_u32()) / f64::from(u32::MAX) - 0.5).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::Rate;

    fn generated(seed: u64) -> Vec<u32> {
        lap(CellularSettings { mean: Rate::kbps(1200.0), seed })
    }

    #[test]
    fn it_has_its_mean_and_swings_and_fades_as_a_cell_does() {
        let mut half_seconds = Vec::new();
        for lap in (1..=20).map(generated) {
            assert!(lap.is_sorted() && (5980..=6001).contains(&lap.len()), "{}", lap.len());
            let before = |half: u32| lap.partition_point(|&ms| ms < half * 500);
            half_seconds.extend((0..120).map(|half| before(half + 1) - before(half)));
        }
        let share = |holds: fn(&usize) -> bool| {
            half_seconds.iter().copied().filter(holds).count() as f64 / half_seconds.len() as f64
        };
        let (faded, doubled) = (share(|&chances| chances < 5), share(|&chances| chances > 100));
        assert!((0.03..0.15).contains(&faded), "{faded}");
        assert!((0.05..0.2).contains(&doubled), "{doubled}");
    }

    #[test]
    fn a_seed_gives_the_same_trace_in_every_release() {
        let digest = |seed| generated(seed).into_iter().map(u64::from).sum::<u64>();
        assert_eq!([digest(1), digest(2)], [218_272_703, 188_919_250]);
    }
}
