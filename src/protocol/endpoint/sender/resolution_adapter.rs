//! Adapts the resolution, and then the frame rate, to the encoder's target rate and its speed.
//!
//! Text keeps the source's resolution. The frame dropper then lowers its frame rate as far as needed.

use crate::protocol::model::{Codec, ContentKind, Rate, Resolution, Span, Time, VideoFormat};

/// The heights on offer below the source's own.
const HEIGHTS: [u32; 9] = [1440, 1080, 720, 540, 432, 360, 288, 216, 144];

/// The lowest rate that VP8 can hold on a calm scene at 640x360 and 30 frames/s. Down to that rate,
/// the larger picture looks better. A complex scene needs more, which is measured as it is encoded.
const REFERENCE_RATE: Rate = Rate::kbps(143.0);
const REFERENCE_PIXELS: f64 = 640.0 * 360.0;

/// That rate grows with this power of the pixels, as measured on FourPeople from 360p to 720p.
const SIZE_EXPONENT: f64 = 0.8;

/// Under this rate, each frame is too poor for 30 of them a second, whatever its size.
const MIN_FULL_FRAME_RATE: Rate = Rate::kbps(45.0);

/// The longest time from frame to frame: 10 frames/s, with room for rounding.
const MAX_INTERVAL: Span = Span::millis(101);

/// A level is left when the rate falls to this share of what it needs. A controller's sawtooth is
/// smaller.
const DOWNSWITCH_SHARE: f64 = 0.8;

/// How long the rate must be too low, or high enough, before a switch. Each costs a keyframe.
const DOWNSWITCH_DELAY: Span = Span::millis(500);
const UPSWITCH_DELAY: Span = Span::secs(2);

/// An upswitch that is undone within this time doubles the delay of the next, up to this.
const UPSWITCH_BACKOFF: Span = Span::secs(32);

/// The time over which the encoder's output is compared with its target.
const OVERSHOOT_WINDOW: Span = Span::secs(2);

/// Output above this multiple of the target means that the encoder can go no lower.
const MAX_OVERSHOOT: f64 = 1.1;

/// The complexity's decay in each [`OVERSHOOT_WINDOW`] without overshoot: it halves in a minute.
const COMPLEXITY_DECAY: f64 = 0.977;

/// A resolution and a frame rate to send the source at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Level {
    pub size: Resolution,
    /// One picture in this many is encoded.
    pub frame_rate_divisor: u32,
}

/// Chooses the best [`Level`] that the target rate can sustain, with hysteresis.
pub struct ResolutionAdapter {
    /// From the best down.
    levels: Vec<Level>,
    /// The sizes that the encoder can switch between without a keyframe.
    scales: Option<[Resolution; 4]>,
    content: ContentKind,
    interval: Span,
    current: usize,
    /// The best level that the encoder has time for.
    best_allowed: usize,
    /// The rate that this scene needs, as a multiple of a calm scene's.
    complexity: f64,
    pending: Option<PendingSwitch>,
    upswitch_delay: Span,
    last_upswitch: Option<Time>,
    output: EncoderOutput,
}

/// A switch that the rate has called for without a break since some time.
#[derive(Clone, Copy)]
struct PendingSwitch {
    is_up: bool,
    since: Time,
}

/// The sums over recent delta frames of one level.
#[derive(Default)]
struct EncoderOutput {
    time: Span,
    target_bits: f64,
    actual_bits: f64,
}

impl ResolutionAdapter {
    /// A fixed `height` leaves one level. Pictures are then dropped only if the encoder overshoots.
    pub fn new(source: VideoFormat, codec: Codec, height: Option<u32>, rate: Rate) -> Self {
        let level = |height, frame_rate_divisor| Level {
            size: source.size.at_height(height),
            frame_rate_divisor,
        };
        let top = height.unwrap_or(u32::MAX).min(source.size.height);
        let mut levels = vec![level(top, 1)];
        let scales = source.size.vp9_scales().filter(|_| codec == Codec::Vp9);
        if height.is_none() {
            levels.extend(scales.iter().flatten().skip(1).map(|size| level(size.height, 1)));
            let mut lowest = levels[levels.len() - 1].size.height;
            for height in HEIGHTS {
                // A step of less than a tenth is not worth its keyframe.
                if height * 10 < lowest * 9 {
                    levels.push(level(height, 1));
                    lowest = height;
                }
            }
            levels.extend([level(lowest, 2), level(lowest, 3)]);
        }
        let mut adapter = Self {
            levels,
            scales,
            content: ContentKind::Camera,
            interval: source.interval,
            current: 0,
            best_allowed: 0,
            complexity: 1.0,
            pending: None,
            upswitch_delay: UPSWITCH_DELAY,
            last_upswitch: None,
            output: EncoderOutput::default(),
        };
        adapter.current = adapter.best_level(rate);
        adapter
    }

    pub fn level(&self) -> Level {
        self.at_frame_rate(self.levels[self.current])
    }

    /// Whether a switch between these sizes needs no keyframe.
    pub fn can_rescale(&self, from: Resolution, to: Resolution) -> bool {
        self.scales.is_some_and(|scales| scales.contains(&from) && scales.contains(&to))
    }

    /// Sets what the pictures show. Text gets the full resolution at once.
    pub fn set_content(&mut self, now: Time, content: ContentKind) {
        self.content = content;
        if content == ContentKind::Text {
            self.complexity = 1.0;
            if self.current > 0 {
                self.switch(now, 0);
            }
        }
    }

    /// Sets the most pixels that the encoder has time for. A lower limit applies at once, and a
    /// higher one as a higher rate does. Text is exempt.
    pub fn limit_pixels(&mut self, now: Time, pixels: f64) {
        let smallest = self.levels[self.levels.len() - 1].size;
        let fits = |level: &Level| level.size.pixels() as f64 <= pixels || level.size == smallest;
        self.best_allowed = self.levels.iter().position(fits).unwrap_or(0);
        if self.current < self.best_allowed && self.content != ContentKind::Text {
            self.switch(now, self.best_allowed);
        }
    }

    /// Sets the source's measured frame interval.
    pub fn set_interval(&mut self, interval: Span) {
        self.interval = interval;
    }

    /// The level with its divisor lowered, so that a slow source is never cut to under 10 frames/s.
    fn at_frame_rate(&self, level: Level) -> Level {
        let max_divisor = (MAX_INTERVAL / self.interval) as u32;
        Level { frame_rate_divisor: level.frame_rate_divisor.min(max_divisor).max(1), ..level }
    }

    fn reference_rate(&self, level: Level) -> Rate {
        let frames =
            VideoFormat::CIF_30.interval / self.interval / f64::from(level.frame_rate_divisor);
        REFERENCE_RATE
            * (level.size.pixels() as f64 / REFERENCE_PIXELS).powf(SIZE_EXPONENT)
            * frames
    }

    fn required_rate(&self, level: Level) -> Rate {
        let motion = MIN_FULL_FRAME_RATE / f64::from(level.frame_rate_divisor);
        (self.reference_rate(level) * self.complexity).max(motion)
    }

    fn best_level(&self, rate: Rate) -> usize {
        if self.content == ContentKind::Text {
            return 0;
        }
        let usable = || self.levels.iter().take_while(|&&level| self.at_frame_rate(level) == level);
        let affordable = usable().position(|&level| self.required_rate(level) <= rate);
        affordable.unwrap_or_else(|| usable().count() - 1).max(self.best_allowed)
    }

    /// Takes the encoder's target rate, and switches level once that has called for it long enough.
    pub fn set_target(&mut self, now: Time, rate: Rate) {
        let best = self.best_level(rate);
        let is_up = best < self.current;
        let is_down =
            best > self.current && rate < self.required_rate(self.level()) * DOWNSWITCH_SHARE;
        if !is_up && !is_down {
            self.pending = None;
            return;
        }
        let since = match self.pending {
            Some(pending) if pending.is_up == is_up => pending.since,
            _ => now,
        };
        self.pending = Some(PendingSwitch { is_up, since });
        let delay = if is_up { self.upswitch_delay } else { DOWNSWITCH_DELAY };
        if now - since >= delay {
            self.switch(now, best);
        }
    }

    fn switch(&mut self, now: Time, to: usize) {
        if to < self.current {
            self.last_upswitch = Some(now);
        } else if let Some(upswitch) = self.last_upswitch.take() {
            self.upswitch_delay = if now - upswitch < UPSWITCH_BACKOFF {
                (self.upswitch_delay * 2.0).min(UPSWITCH_BACKOFF)
            } else {
                UPSWITCH_DELAY
            };
        }
        self.current = to;
        self.pending = None;
        self.output = EncoderOutput::default();
    }

    /// Measures the scene's complexity from a delta frame of this many `bits`.
    pub fn handle_delta_frame(&mut self, now: Time, target: Rate, interval: Span, bits: f64) {
        self.output.time += interval;
        self.output.target_bits += target.as_bps() * interval.as_secs();
        self.output.actual_bits += bits;
        if self.output.time < OVERSHOOT_WINDOW {
            return;
        }
        let EncoderOutput { time, target_bits, actual_bits } = std::mem::take(&mut self.output);
        if actual_bits <= target_bits * MAX_OVERSHOOT {
            self.complexity = (self.complexity * COMPLEXITY_DECAY).max(1.0);
            return;
        }
        let lowest_rate = Rate::bps(actual_bits / time.as_secs());
        self.complexity = self.complexity.max(lowest_rate / self.reference_rate(self.level()));
        let best = self.best_level(target);
        if best > self.current {
            self.switch(now, best);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const HD: VideoFormat =
        VideoFormat { size: Resolution { width: 1280, height: 720 }, ..VideoFormat::CIF_30 };

    fn first(source: VideoFormat, height: Option<u32>, kbps: f64) -> (u32, u32, u32) {
        let level = ResolutionAdapter::new(source, Codec::Vp8, height, Rate::kbps(kbps)).level();
        (level.size.width, level.size.height, level.frame_rate_divisor)
    }

    /// The heights that two minutes pass through, with an encoder that cannot go under `floor`
    /// bits per pixel.
    fn heights(kbps: impl Fn(f64) -> f64, floor: f64) -> Vec<u32> {
        let mut adapter = ResolutionAdapter::new(HD, Codec::Vp8, None, Rate::kbps(kbps(0.0)));
        let mut heights = Vec::new();
        for frame in 0..3600 {
            let since = HD.interval * f64::from(frame);
            let (now, rate) = (Time::from_unix(since), Rate::kbps(kbps(since.as_secs())));
            adapter.set_target(now, rate);
            let size = adapter.level().size;
            let made = (rate * HD.interval).as_bits().max(floor * size.pixels() as f64);
            adapter.handle_delta_frame(now, rate, HD.interval, made);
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
            let mut adapter = ResolutionAdapter::new(source, Codec::Vp8, None, Rate::kbps(kbps));
            adapter.set_interval(Span::secs(1) / fps);
            for second in 0..4 {
                adapter.set_target(Time::from_unix(Span::secs(second)), Rate::kbps(kbps));
            }
            (adapter.level().size.height, adapter.level().frame_rate_divisor)
        };
        assert_eq!([30.0, 15.0].map(|fps| settled(HD, 300.0, fps)), [(540, 1), (720, 1)]);
        let divisors = [30.0, 20.0, 15.0].map(|fps| settled(VideoFormat::CIF_30, 10.0, fps).1);
        assert_eq!(divisors, [3, 2, 1]);
    }

    #[test]
    fn a_chosen_height_holds_but_never_exceeds_the_source() {
        assert_eq!(first(HD, Some(360), 5000.0), (640, 360, 1));
        assert_eq!(first(HD, Some(360), 20.0), (640, 360, 1));
        assert_eq!(first(VideoFormat::CIF_30, Some(720), 5000.0), (352, 288, 1));
    }

    #[test]
    fn vp9_uses_the_sizes_that_need_no_keyframe() {
        let adapter = ResolutionAdapter::new(HD, Codec::Vp9, None, Rate::kbps(400.0));
        let heights = Vec::from_iter(adapter.levels.iter().map(|level| level.size.height));
        assert_eq!(heights[..5], [720, 576, 432, 360, 288]);
        let from_top = |index: usize| adapter.can_rescale(HD.size, adapter.levels[index].size);
        assert_eq!([from_top(3), from_top(4)], [true, false]);
    }

    #[test]
    fn text_keeps_its_resolution_at_any_rate() {
        let low = Rate::kbps(50.0);
        let mut adapter = ResolutionAdapter::new(HD, Codec::Vp8, None, low);
        for (content, height) in [(ContentKind::Text, 720), (ContentKind::Camera, 144)] {
            for second in 0..3 {
                let now = Time::from_unix(Span::secs(second));
                adapter.set_content(now, content);
                adapter.set_target(now, low);
            }
            assert_eq!(adapter.level().size.height, height);
        }
    }

    #[test]
    fn a_slow_encoder_gets_smaller_pictures_at_once_and_larger_ones_ever_less_readily() {
        let rate = Rate::kbps(2000.0);
        let mut adapter = ResolutionAdapter::new(HD, Codec::Vp8, None, rate);
        let limits = [3e5, 3e5, 1e6, 1e6, 1e6, 6e5, 1e6, 1e6, 1e6, 1e6, 1e6, 0.0];
        let levels = (0..).zip(limits).map(|(second, pixels)| {
            let now = Time::from_unix(Span::secs(second));
            adapter.limit_pixels(now, pixels);
            adapter.set_target(now, rate);
            assert_eq!(adapter.level().frame_rate_divisor, 1);
            adapter.level().size.height
        });
        let heights = [360, 360, 360, 360, 720, 540, 540, 540, 540, 540, 720, 144];
        assert_eq!(Vec::from_iter(levels), heights);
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
