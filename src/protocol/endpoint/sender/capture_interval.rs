//! The source's real frame interval, which decides each frame's share of the target rate.
//!
//! A camera's stated frame rate is nominal. In dim light it lengthens its exposure and gives fewer
//! pictures, and a busy host loses some. Frames sized for the stated rate would then add up to a
//! part of the target, and a controller that grows from the received rate would never rise.

use crate::protocol::model::{Span, Time};

/// The weight of each gap in the mean. A larger one makes frame sizes uneven, and a smaller one
/// overshoots for longer when the frame rate rises.
const GAIN: f64 = 0.2;

/// A gap counts as at most this many mean intervals, so that no burst follows a pause.
const MAX_GAP: f64 = 4.0;

/// The longest time that one frame may stand for.
const MAX_INTERVAL: Span = Span::secs(1);

/// The share by which the frame rate may differ from the stated one and still count as that.
const TOLERANCE: f64 = 0.05;

/// The drift beyond [`TOLERANCE`], in frames, that shows the stated rate to be wrong. The jitter of
/// RFC 8593's source reaches it about once in a billion frames.
const MAX_DRIFT: f64 = 10.0;

/// The interval between captures: the stated one until the source departs from it, and from then
/// on a moving average of the measured gaps.
pub struct CaptureInterval {
    nominal: Span,
    mean: Span,
    last_capture: Option<Time>,
    source: IntervalSource,
}

/// Which interval is in use.
enum IntervalSource {
    /// A two-sided CUSUM test of the stated rate. Both sums are in frames.
    Nominal {
        behind: f64,
        ahead: f64,
    },
    Measured,
}

impl CaptureInterval {
    pub fn new(nominal: Span) -> Self {
        let source = IntervalSource::Nominal { behind: 0.0, ahead: 0.0 };
        Self { nominal, mean: nominal, last_capture: None, source }
    }

    pub fn get(&self) -> Span {
        match self.source {
            IntervalSource::Nominal { .. } => self.nominal,
            IntervalSource::Measured => self.mean,
        }
    }

    pub fn note_capture(&mut self, captured: Time) {
        let Some(last) = self.last_capture.replace(captured) else { return };
        // Even a burst of equal times leaves a mean from which it can grow again.
        let gap = (captured - last).clamp(Span::millis(1), self.mean * MAX_GAP);
        self.mean = (self.mean + (gap - self.mean) * GAIN).min(MAX_INTERVAL);
        if let IntervalSource::Nominal { behind, ahead } = &mut self.source {
            let excess = gap / self.nominal - 1.0;
            *behind = (*behind + excess - TOLERANCE).max(0.0);
            *ahead = (*ahead - excess - TOLERANCE).max(0.0);
            if behind.max(*ahead) > MAX_DRIFT {
                self.source = IntervalSource::Measured;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::{prop_assert, proptest};
    use rand::RngExt;

    use super::CaptureInterval;
    use crate::protocol::model::{Seed, Span, Time, VideoFormat};

    const NOMINAL: Span = VideoFormat::CIF_30.interval;

    /// The interval after each gap. Both are in units of the stated interval.
    fn intervals(gaps: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let (mut interval, mut now) = (CaptureInterval::new(NOMINAL), Time::default());
        interval.note_capture(now);
        let after = |gap| {
            now += NOMINAL * gap;
            interval.note_capture(now);
            interval.get() / NOMINAL
        };
        gaps.into_iter().map(after).collect()
    }

    #[test]
    fn jitter_and_pauses_leave_the_stated_interval_in_force() {
        let mut random = Seed(1).random();
        let gaps = (1..200_000).map(|index| {
            // RFC 8593's Laplace distribution.
            let size = (-0.15 * (1.0 - random.random::<f64>()).ln()).min(0.9);
            let jitter = if random.random() { size } else { -size };
            if index % 1000 == 0 { 600.0 } else { 1.0 + jitter }
        });
        assert!(intervals(gaps).iter().all(|&interval| interval == 1.0));
    }

    #[test]
    fn a_new_frame_rate_is_followed_within_40_frames() {
        for gap in [0.5, 1.5, 2.0, 6.0, 30.0] {
            let seen = intervals([[1.0; 40], [gap; 40], [1.0; 40], [1.0; 40]].concat());
            assert!((seen[79] / gap - 1.0).abs() < 0.03, "{gap}: {}", seen[79]);
            assert!((seen[159] - 1.0).abs() < 0.01, "{gap}: {}", seen[159]);
        }
    }

    #[test]
    fn a_pause_of_a_slow_source_buys_a_few_larger_frames_and_no_burst() {
        let seen = intervals([&[2.0; 60][..], &[900.0], &[2.0; 20]].concat());
        assert!(seen[60..].iter().all(|interval| (2.0..3.3).contains(interval)), "{seen:?}");
    }

    proptest! {
        #[test]
        fn the_intervals_add_up_to_the_time_that_passed(seed: u64, dropped in 0.1..0.8) {
            let mut random = Seed(seed).random();
            let mut gap = || (1..).find(|_| !random.random_bool(dropped)).map_or(0.0, f64::from);
            let gaps: Vec<f64> = (0..2000).map(|_| gap()).collect();
            let share = intervals(gaps.clone()).iter().sum::<f64>() / gaps.iter().sum::<f64>();
            prop_assert!((0.92..=1.0).contains(&share), "{share}");
        }
    }
}
