//! The picture's size and frame rate for a target rate.

use crate::protocol::model::{Rate, Resolution, Span, Time, VideoFormat};

/// The heights on offer below the source's own.
const HEIGHTS: [u32; 9] = [1440, 1080, 720, 540, 432, 360, 288, 216, 144];

/// The least rate that VP8 holds on a calm scene at 640x360 and 30 frames/s. Down to there a larger
/// picture is the better one. A busier scene needs more, which [`Ladder::note_frame`] learns.
const CALM_RATE: Rate = Rate::kbps(143.0);
const CALM_PIXELS: f64 = 640.0 * 360.0;

/// That rate grows with this power of the pixels, as measured on FourPeople from 360p to 720p.
const SIZE_EXPONENT: f64 = 0.8;

/// Under this rate, each frame is too poor for 30 of them a second, whatever its size.
const FULL_MOTION_RATE: Rate = Rate::kbps(45.0);

/// The longest time from frame to frame: 10 frames/s, with room for rounding.
const MAX_INTERVAL: Span = Span::millis(101);

/// A rung is left once the rate is this share of what it needs: more than a controller's sawtooth.
const LEAVE_SHARE: f64 = 0.8;

/// How long the rate must be too low, or high enough, before a step. Each step costs a keyframe.
const DOWN_AFTER: Span = Span::millis(500);
const UP_AFTER: Span = Span::secs(2);

/// A step up that is undone within this doubles the wait for the next, up to this.
const REGRET: Span = Span::secs(32);

/// The frames over which the encoder's output is held against its orders.
const JUDGED_OVER: Span = Span::secs(2);

/// Output beyond this share of the orders means that the encoder is at its floor.
const OVERSHOOT: f64 = 1.1;

/// What is left of a learnt floor after each [`JUDGED_OVER`] without overshoot: half in a minute.
const FORGETTING: f64 = 0.977;

/// One way to send the source.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    pub size: Resolution,
    /// One picture in this many is encoded.
    pub stride: u32,
}

pub struct ResolutionAdapter {
    /// From the best down.
    rungs: Vec<Level>,
    interval: Span,
    current: usize,
    /// What this scene needs, over what a calm one does.
    busyness: f64,
    /// Since when the rate has called for a better rung (true) or a lesser one.
    leaning: Option<(bool, Time)>,
    up_after: Span,
    last_up: Option<Time>,
    judged: EncoderOutput,
}

/// Frames of one rung: the time they stand for, and their bits as ordered and as made.
#[derive(Default)]
struct EncoderOutput {
    time: Span,
    ordered: f64,
    made: f64,
}

impl ResolutionAdapter {
    /// `height` leaves one rung. Pictures are then skipped only as far as the encoder overshoots.
    pub fn new(source: VideoFormat, height: Option<u32>, rate: Rate) -> Self {
        let top = height.unwrap_or(u32::MAX).min(source.size.height);
        let lower = HEIGHTS.into_iter().filter(|&lower| height.is_none() && lower * 10 < top * 9);
        let sizes = std::iter::once(top).chain(lower).map(|height| source.size.at_height(height));
        let mut rungs: Vec<Level> = sizes.map(|size| Level { size, stride: 1 }).collect();
        let size = rungs[rungs.len() - 1].size;
        let strides = (2..=3).filter(|_| height.is_none());
        rungs.extend(strides.map(|stride| Level { size, stride }));
        let mut ladder = Self {
            rungs,
            interval: source.interval,
            current: 0,
            busyness: 1.0,
            leaning: None,
            up_after: UP_AFTER,
            last_up: None,
            judged: EncoderOutput::default(),
        };
        ladder.current = ladder.best_for(rate);
        ladder
    }

    pub fn rung(&self) -> Level {
        self.at_frame_rate(self.rungs[self.current])
    }

    /// Takes up the source's measured interval between pictures.
    pub fn set_interval(&mut self, interval: Span) {
        self.interval = interval;
    }

    /// The rung with its stride cut, so that skipping never takes a slow source under 10 frames/s.
    fn at_frame_rate(&self, rung: Level) -> Level {
        let max_stride = (MAX_INTERVAL / self.interval) as u32;
        Level { stride: rung.stride.min(max_stride).max(1), ..rung }
    }

    fn calm_need(&self, rung: Level) -> Rate {
        let frames = VideoFormat::CIF_30.interval / self.interval / f64::from(rung.stride);
        CALM_RATE * (rung.size.pixels() as f64 / CALM_PIXELS).powf(SIZE_EXPONENT) * frames
    }

    fn need(&self, rung: Level) -> Rate {
        let motion = FULL_MOTION_RATE / f64::from(rung.stride);
        (self.calm_need(rung) * self.busyness).max(motion)
    }

    fn best_for(&self, rate: Rate) -> usize {
        let usable = || self.rungs.iter().take_while(|&&rung| self.at_frame_rate(rung) == rung);
        let affordable = usable().position(|&rung| self.need(rung) <= rate);
        affordable.unwrap_or_else(|| usable().count() - 1)
    }

    /// Follows the encoder's target.
    pub fn follow(&mut self, now: Time, rate: Rate) {
        let best = self.best_for(rate);
        let up = best < self.current;
        if !up && (best == self.current || rate >= self.need(self.rung()) * LEAVE_SHARE) {
            self.leaning = None;
            return;
        }
        let since = self.leaning.filter(|leaning| leaning.0 == up).map_or(now, |leaning| leaning.1);
        self.leaning = Some((up, since));
        if now - since >= if up { self.up_after } else { DOWN_AFTER } {
            self.step(now, best);
        }
    }

    fn step(&mut self, now: Time, to: usize) {
        if to < self.current {
            self.last_up = Some(now);
        } else if let Some(up) = self.last_up.take() {
            self.up_after =
                if now - up < REGRET { (self.up_after * 2.0).min(REGRET) } else { UP_AFTER };
        }
        (self.current, self.leaning, self.judged) = (to, None, EncoderOutput::default());
    }

    /// Learns the encoder's floor on this scene from an inter frame of `made` bits.
    pub fn note_frame(&mut self, now: Time, ordered: Rate, interval: Span, made: f64) {
        self.judged.time += interval;
        self.judged.ordered += ordered.as_bps() * interval.as_secs();
        self.judged.made += made;
        if self.judged.time < JUDGED_OVER {
            return;
        }
        let EncoderOutput { time, ordered: asked, made } = std::mem::take(&mut self.judged);
        if made <= asked * OVERSHOOT {
            self.busyness = (self.busyness * FORGETTING).max(1.0);
            return;
        }
        let floor = Rate::bps(made / time.as_secs());
        self.busyness = self.busyness.max(floor / self.calm_need(self.rung()));
        let best = self.best_for(ordered);
        if best > self.current {
            self.step(now, best);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HD: VideoFormat =
        VideoFormat { size: Resolution { width: 1280, height: 720 }, ..VideoFormat::CIF_30 };

    fn first(source: VideoFormat, height: Option<u32>, kbps: f64) -> (u32, u32, u32) {
        let rung = ResolutionAdapter::new(source, height, Rate::kbps(kbps)).rung();
        (rung.size.width, rung.size.height, rung.stride)
    }

    /// The heights that two minutes pass through, with an encoder that cannot go under `floor`
    /// bits per pixel.
    fn heights(kbps: impl Fn(f64) -> f64, floor: f64) -> Vec<u32> {
        let mut ladder = ResolutionAdapter::new(HD, None, Rate::kbps(kbps(0.0)));
        let mut heights = Vec::new();
        for frame in 0..3600 {
            let since = HD.interval * f64::from(frame);
            let (now, rate) = (Time::from_unix(since), Rate::kbps(kbps(since.as_secs())));
            ladder.follow(now, rate);
            let size = ladder.rung().size;
            let made = (rate * HD.interval).as_bits().max(floor * size.pixels() as f64);
            ladder.note_frame(now, rate, HD.interval, made);
            heights.push(size.height);
        }
        heights.dedup();
        heights
    }

    #[test]
    fn size_falls_with_the_rate_and_then_the_frame_rate_does() {
        assert_eq!(first(HD, None, 450.0), (1280, 720, 1));
        assert_eq!(first(HD, None, 400.0), (960, 540, 1));
        assert_eq!(first(HD, None, 150.0), (640, 360, 1));
        assert_eq!(first(VideoFormat::CIF_30, None, 150.0), (352, 288, 1));
        assert_eq!(first(VideoFormat::CIF_30, None, 40.0), (176, 144, 2));
        assert_eq!(first(VideoFormat::CIF_30, None, 10.0), (176, 144, 3));
    }

    #[test]
    fn a_source_that_slows_down_gets_larger_pictures_and_is_not_thinned_under_10_a_second() {
        let settled = |source, kbps, fps: f64| {
            let mut ladder = ResolutionAdapter::new(source, None, Rate::kbps(kbps));
            ladder.set_interval(Span::secs(1) / fps);
            for second in 0..4 {
                ladder.follow(Time::from_unix(Span::secs(second)), Rate::kbps(kbps));
            }
            (ladder.rung().size.height, ladder.rung().stride)
        };
        assert_eq!([30.0, 15.0].map(|fps| settled(HD, 300.0, fps)), [(540, 1), (720, 1)]);
        let strides = [30.0, 20.0, 15.0].map(|fps| settled(VideoFormat::CIF_30, 10.0, fps).1);
        assert_eq!(strides, [3, 2, 1]);
    }

    #[test]
    fn a_chosen_height_holds_but_never_exceeds_the_source() {
        assert_eq!(first(HD, Some(360), 5000.0), (640, 360, 1));
        assert_eq!(first(HD, Some(360), 20.0), (640, 360, 1));
        assert_eq!(first(VideoFormat::CIF_30, Some(720), 5000.0), (352, 288, 1));
    }

    #[test]
    fn a_sawtooth_across_a_threshold_costs_one_step() {
        assert_eq!(heights(|secs| 400.0 + secs % 8.0 * 10.0, 0.0), [540, 720]);
    }

    #[test]
    fn wide_swings_are_followed_ever_less_readily() {
        let steps = heights(|secs| if secs % 10.0 < 5.0 { 300.0 } else { 600.0 }, 0.0);
        assert_eq!(steps, [540, 720, 540, 720, 540]);
    }

    #[test]
    fn a_busy_scene_gets_the_size_that_holds_the_rate() {
        assert_eq!(heights(|_| 600.0, 0.05)[..2], [720, 360]);
        assert_eq!(heights(|_| 600.0, 0.010), [720]);
    }
}
