//! Time stretching that keeps the speaker's buffer from running empty or filling up.
//!
//! While the jitter buffer changes its delay, audio arrives faster or slower than it plays, mostly
//! in the pauses of speech. Dropping or repeating one pitch period now and then makes up the difference. Unlike
//! resampling, this keeps the pitch.

use std::ops::RangeInclusive;

use super::pcm::SAMPLE_RATE;
use crate::protocol::model::Span;

/// How late a block of samples may arrive without causing a gap. The speaker buffers this much.
pub const JITTER_MARGIN: Span = Span::millis(30);

/// The drift that is not corrected: about one pitch period of a low voice.
const TOLERANCE: Span = Span::millis(8);

/// With more audio than this buffered, stretching would take too long, so playback jumps instead.
const MAX_AHEAD: Span = Span::millis(100);

/// The EWMA weight of each drift sample. It is low enough that one late wake-up changes nothing.
const SMOOTHING: f64 = 0.25;

/// The pitch periods that are searched, in samples: 400 Hz down to 100 Hz.
const PERIODS: RangeInclusive<usize> = SAMPLE_RATE / 400..=SAMPLE_RATE / 100;

/// The time on the speaker's clock at which the audio so far ends.
#[derive(Debug, Default)]
pub struct Playhead {
    end: Option<Span>,
    /// The smoothed lead of `end` over the times at which audio arrives.
    drift: Span,
}

/// A block of samples with its playback time.
#[derive(Debug)]
pub struct ScheduledAudio {
    pub start: Span,
    /// Whether it directly follows the previous block.
    pub is_seamless: bool,
    pub samples: Vec<i16>,
}

impl Playhead {
    /// Schedules a block of interleaved samples, and stretches it if playback has drifted.
    pub fn schedule(
        &mut self,
        now: Span,
        mut samples: Vec<i16>,
        channels: usize,
    ) -> ScheduledAudio {
        let end = self.end.filter(|end| (-JITTER_MARGIN..=MAX_AHEAD).contains(&(*end - now)));
        let start = end.unwrap_or(now);
        self.drift =
            end.map_or(Span::ZERO, |end| self.drift + (end - now - self.drift) * SMOOTHING);
        if self.drift.abs() > TOLERANCE
            && let Some(period) = pitch_period(&samples, channels)
        {
            let (first, second) = (&samples[..period], &samples[period..2 * period]);
            if self.drift > Span::ZERO {
                samples.splice(..2 * period, crossfade(first, second));
                self.drift -= duration(period / channels);
            } else {
                samples.splice(period..period, crossfade(second, first));
                self.drift += duration(period / channels);
            }
        }
        self.end = Some(start + duration(samples.len() / channels));
        ScheduledAudio { start, is_seamless: end.is_some(), samples }
    }
}

/// The pitch period at the start of the block, in samples of all channels.
fn pitch_period(samples: &[i16], channels: usize) -> Option<usize> {
    let mismatch = |&period: &usize| {
        let pairs = samples[..period].iter().zip(&samples[period..]);
        pairs.map(|(a, b)| usize::from(a.abs_diff(*b))).sum::<usize>() / period
    };
    // Of equal matches, as in silence, the longest is taken.
    PERIODS
        .rev()
        .map(|period| period * channels)
        .filter(|period| 2 * period <= samples.len())
        .min_by_key(mismatch)
}

/// A linear crossfade from `from` to `to`.
fn crossfade(from: &[i16], to: &[i16]) -> Vec<i16> {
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
    fn audio_that_comes_fast_or_slow_stays_on_time_and_smooth() {
        for pace in [0.92, 1.0, 1.08] {
            let (mut playhead, mut played) = (Playhead::default(), Vec::new());
            for frame in 0..100 {
                let now = AUDIO_FRAME * (pace * frame as f64);
                let scheduled = playhead.schedule(now, tone(frame), 1);
                assert_eq!(scheduled.is_seamless, frame > 0);
                assert!((scheduled.start - now).abs() < Span::millis(18), "{pace}: {frame}");
                assert!(pace != 1.0 || scheduled.samples == tone(frame));
                played.extend(scheduled.samples);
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
                let scheduled = playhead.schedule(now, left_only, 2);
                assert_eq!(scheduled.is_seamless, frame > 0);
                assert!((scheduled.start - now).abs() < Span::millis(18), "{pace}: {frame}");
                assert!(scheduled.samples.chunks(2).all(|pair| pair[1] == 0));
            }
        }
    }

    #[test]
    fn after_a_silence_the_audio_starts_afresh() {
        let mut playhead = Playhead::default();
        playhead.schedule(Span::ZERO, tone(0), 1);
        let scheduled = playhead.schedule(Span::secs(1), tone(1), 1);
        assert_eq!((scheduled.start, scheduled.is_seamless), (Span::secs(1), false));
    }
}
