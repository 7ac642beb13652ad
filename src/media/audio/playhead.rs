//! Keeping a speaker fed without a gap or a backlog.
//!
//! While the receiver's playout delay moves, sound arrives a few percent faster or slower than it
//! plays. Leaving out or repeating one period of the voice now and then makes up the difference,
//! and unlike resampling it keeps the pitch.

use std::ops::RangeInclusive;

use super::pcm::SAMPLE_RATE;
use crate::protocol::model::Span;

/// How late a stretch of sound may be handed over without a gap. The speaker holds it this long.
pub const JITTER: Span = Span::millis(30);

/// The drift that is put up with: about one period of a low voice.
const TOLERANCE: Span = Span::millis(8);

/// The backlog at which stretching would take too long, and the sound is cut instead.
const MAX_AHEAD: Span = Span::millis(100);

/// The weight of each new reading of the drift, so that one late thread changes nothing.
const SMOOTHING: f64 = 0.25;

/// The periods that are tried, in samples: 400 Hz down to 100 Hz.
const PERIODS: RangeInclusive<usize> = SAMPLE_RATE / 400..=SAMPLE_RATE / 100;

/// The place on the speaker's clock where the sound so far ends.
#[derive(Debug, Default)]
pub struct Playhead {
    end: Option<Span>,
    /// How far that is ahead of the moments at which sound is handed over, smoothed.
    drift: Span,
}

/// A stretch of sound, fitted to what came before.
#[derive(Debug)]
pub struct Placed {
    pub start: Span,
    /// Whether it carries on from the last one.
    pub is_seamless: bool,
    pub samples: Vec<i16>,
}

impl Playhead {
    /// The samples of the `channels` are interleaved.
    pub fn place(&mut self, now: Span, mut samples: Vec<i16>, channels: usize) -> Placed {
        let end = self.end.filter(|end| (-JITTER..=MAX_AHEAD).contains(&(*end - now)));
        let start = end.unwrap_or(now);
        self.drift =
            end.map_or(Span::ZERO, |end| self.drift + (end - now - self.drift) * SMOOTHING);
        if self.drift.abs() > TOLERANCE
            && let Some(period) = period_of(&samples, channels)
        {
            let (first, second) = (&samples[..period], &samples[period..2 * period]);
            if self.drift > Span::ZERO {
                samples.splice(..2 * period, faded(first, second));
                self.drift -= duration(period / channels);
            } else {
                samples.splice(period..period, faded(second, first));
                self.drift += duration(period / channels);
            }
        }
        self.end = Some(start + duration(samples.len() / channels));
        Placed { start, is_seamless: end.is_some(), samples }
    }
}

/// The length at which the sound's start most nearly repeats, in samples of all channels.
fn period_of(samples: &[i16], channels: usize) -> Option<usize> {
    let mismatch = |&period: &usize| {
        let pairs = samples[..period].iter().zip(&samples[period..]);
        pairs.map(|(a, b)| usize::from(a.abs_diff(*b))).sum::<usize>() / period
    };
    PERIODS
        .map(|period| period * channels)
        .filter(|period| 2 * period <= samples.len())
        .min_by_key(mismatch)
}

/// Starts as `from` and ends as `to`.
fn faded(from: &[i16], to: &[i16]) -> Vec<i16> {
    let length = from.len() as i32;
    let mix = |(at, (from, to)): (i32, (&i16, &i16))| {
        ((i32::from(*from) * (length - at) + i32::from(*to) * at) / length) as i16
    };
    (0..).zip(from.iter().zip(to)).map(mix).collect()
}

fn duration(samples: usize) -> Span {
    Span::from_secs(samples as f64 / SAMPLE_RATE as f64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::media::audio::pcm::FRAME_SAMPLES;
    use crate::protocol::model::AUDIO_FRAME;

    /// A frame of a 170 Hz tone, whose steepest step is 223.
    fn tone(frame: usize) -> Vec<i16> {
        let phase = |at| std::f64::consts::TAU * 170.0 * at as f64 / SAMPLE_RATE as f64;
        let samples = frame * FRAME_SAMPLES..(frame + 1) * FRAME_SAMPLES;
        samples.map(|at| (phase(at).sin() * 10_000.0) as i16).collect()
    }

    #[test]
    fn sound_that_comes_fast_or_slow_stays_on_time_and_smooth() {
        for pace in [0.92, 1.0, 1.08] {
            let (mut playhead, mut played) = (Playhead::default(), Vec::new());
            for frame in 0..100 {
                let now = AUDIO_FRAME * (pace * frame as f64);
                let placed = playhead.place(now, tone(frame), 1);
                assert_eq!(placed.is_seamless, frame > 0);
                assert!((placed.start - now).abs() < Span::millis(18), "{pace}: {frame}");
                assert!(pace != 1.0 || placed.samples == tone(frame));
                played.extend(placed.samples);
            }
            let steepest = played.windows(2).map(|pair| pair[0].abs_diff(pair[1])).max();
            assert!(steepest < Some(240), "{pace}: a click of {steepest:?}");
        }
    }

    #[test]
    fn stereo_keeps_its_pace_and_its_channels_apart() {
        for pace in [0.92, 1.08] {
            let mut playhead = Playhead::default();
            for frame in 0..50 {
                let now = AUDIO_FRAME * (pace * frame as f64);
                let left_only = tone(frame).into_iter().flat_map(|left| [left, 0]).collect();
                let placed = playhead.place(now, left_only, 2);
                assert_eq!(placed.is_seamless, frame > 0);
                assert!((placed.start - now).abs() < Span::millis(18), "{pace}: {frame}");
                assert!(placed.samples.chunks(2).all(|pair| pair[1] == 0));
            }
        }
    }

    #[test]
    fn after_a_silence_the_sound_starts_afresh() {
        let mut playhead = Playhead::default();
        playhead.place(Span::ZERO, tone(0), 1);
        let placed = playhead.place(Span::secs(1), tone(1), 1);
        assert_eq!((placed.start, placed.is_seamless), (Span::secs(1), false));
    }
}
