//! The adaptive playout delays of the audio and video jitter buffers, and their lip sync.
//!
//! `playout time = position + delay`. [`super::rtp_time_mapper`] defines both terms. The *buffering
//! delay* is `delay − minimum delay`: the time that the fastest packets spend in the jitter buffer.
//!
//! Each stream has the delay that it needs itself. One waits for the other only as far as a viewer
//! would notice the difference, with the devices' own latency counted.

use super::delay_estimator::{DELAY_WINDOW, DelayRule};
use super::rtp_time_mapper::RtpTimeMapper;
use crate::protocol::model::{DeviceLatency, Span, Time};

/// The buffering delays before any measurement: RFC 8868's jitter, and for audio a margin.
const INITIAL_AUDIO_BUFFERING: Span = Span::millis(50);
const INITIAL_VIDEO_BUFFERING: Span = Span::millis(20);

/// The maximum buffering delay, unless the user sets a playout deadline.
const MAX_BUFFERING: Span = Span::secs(1);

/// Late audio clicks, so its target covers nearly all recent delays, with a margin. It follows a queue
/// at once as that grows, and soon after it drains, because the picture waits for the sound.
const AUDIO_RULE: DelayRule = DelayRule { quantile: 0.9, sustained_groups: 1, recent_groups: 5 };
const AUDIO_MARGIN: Span = Span::millis(25);

/// A late frame is shown as it arrives, and hardly noticed, so the target only evens out the usual
/// jitter.
const VIDEO_RULE: DelayRule = DelayRule { quantile: 0.5, sustained_groups: 4, recent_groups: 10 };

/// Where it takes no more than [`MAX_SMOOTHING`] on top of that, the target covers nearly all frames.
const SMOOTH_VIDEO_RULE: DelayRule = DelayRule { quantile: 0.9, ..VIDEO_RULE };
const MAX_SMOOTHING: Span = Span::millis(45);

/// Viewers begin to notice audio that is 125 ms late or 45 ms early (ITU-R BT.1359). These limits
/// leave room for frames that miss their playout time.
const MAX_AUDIO_LAG: Span = Span::millis(115);
const MAX_AUDIO_LEAD: Span = Span::millis(10);

/// The most that video is held back for a slow speaker.
const MAX_SPEAKER_WAIT: Span = Span::millis(250);

/// How much faster or slower than real time each stream plays while its delay changes.
const AUDIO_SLEW_RATE: f64 = 0.15;
const VIDEO_SLEW_RATE: f64 = 0.2;

/// Nobody hears a pause in speech being stretched or shortened, so that is done faster.
const PAUSE_SLEW_RATE: f64 = 0.2;

/// During speech, an audio delay up to this far over its target waits for the next pause.
const SPEECH_TOLERANCE: Span = Span::millis(10);

/// Audio that is buffered this much longer than it needs is stale, and is dropped. A smaller excess
/// is removed by time stretching, in under a second.
const MAX_AUDIO_EXCESS: Span = Span::millis(120);

/// The video's delay jumps to a target that is further away than this.
const MAX_VIDEO_SLEW: Span = Span::millis(80);

/// How often the target delays are recomputed.
const TARGET_INTERVAL: Span = Span::millis(100);

/// The window of the minimum delay under a playout deadline. It is long, so that a standing queue is
/// not mistaken for the path's base delay.
const DEADLINE_MIN_DELAY_WINDOW: Span = Span::secs(60);

/// Sender reports that put audio and video further apart than this are ignored as wrong.
const MAX_SYNC_OFFSET: Span = Span::secs(2);

/// One stream's playout delay, which slews toward a target.
#[derive(Clone, Copy)]
struct StreamDelay {
    current: Span,
    target: Span,
}

impl StreamDelay {
    fn new(delay: Span) -> Self {
        Self { current: delay, target: delay }
    }

    fn slew(&mut self, max_step: Span) {
        self.current += (self.target - self.current).clamp(-max_step, max_step);
    }
}

/// The playout delays of one sender's audio and video.
pub struct PlayoutDelay {
    pub devices: DeviceLatency,
    /// The audio that is playing has no voice.
    pub is_speech_pause: bool,
    /// The user's limit on the buffering delay.
    playout_deadline: Option<Span>,
    audio: StreamDelay,
    video: StreamDelay,
    /// Audio has arrived recently, so video must stay in sync with it.
    has_audio: bool,
    /// The delay of the fastest packets of the slower stream.
    min_delay: Span,
    /// The video's `sync_offset` that would align it with the audio.
    target_sync_offset: Option<Span>,
    next_target_update: Time,
    last_update: Time,
}

impl PlayoutDelay {
    pub fn new(now: Time, playout_deadline: Option<Span>, devices: DeviceLatency) -> Self {
        let max_buffering = playout_deadline.unwrap_or(MAX_BUFFERING);
        Self {
            devices,
            is_speech_pause: false,
            playout_deadline,
            audio: StreamDelay::new(INITIAL_AUDIO_BUFFERING.min(max_buffering)),
            video: StreamDelay::new(INITIAL_VIDEO_BUFFERING.min(max_buffering)),
            has_audio: false,
            min_delay: Span::ZERO,
            target_sync_offset: None,
            next_target_update: now,
            last_update: now,
        }
    }

    /// The window over which an [`RtpTimeMapper`] is to take its minimum delay.
    pub fn min_delay_window(&self) -> Span {
        if self.playout_deadline.is_some() { DEADLINE_MIN_DELAY_WINDOW } else { DELAY_WINDOW }
    }

    /// The position to give the first packet of a stream.
    pub fn first_position(&self, now: Time) -> Time {
        now - self.min_delay
    }

    /// The video's buffering delay or, without video, the audio's.
    pub fn buffering_delay(&self, has_video: bool) -> Span {
        let delay = if has_video { self.video_delay() } else { self.audio.current };
        (delay - self.min_delay).max(Span::ZERO)
    }

    pub fn audio_playout_time(&self, position: Time) -> Time {
        position + self.audio.current
    }

    pub fn video_playout_time(&self, position: Time) -> Time {
        position + self.video_delay()
    }

    fn video_delay(&self) -> Span {
        if !self.has_audio {
            return self.video.current;
        }
        let in_sync = self.audio.current + self.speaker_lag() - MAX_AUDIO_LAG;
        self.video.current.max(in_sync)
    }

    /// How much longer the speaker takes than the screen.
    fn speaker_lag(&self) -> Span {
        (self.devices.speaker - self.devices.screen).min(MAX_AUDIO_LAG + MAX_SPEAKER_WAIT)
    }

    fn max_delay(&self) -> Span {
        self.min_delay + self.playout_deadline.unwrap_or(MAX_BUFFERING)
    }

    /// The last time at which the media at `position` is worth waiting for.
    pub fn expiry(&self, position: Time) -> Time {
        position + self.max_delay()
    }

    /// Whether the media at `position` has missed the user's playout deadline.
    pub fn is_late(&self, now: Time, position: Time) -> bool {
        self.playout_deadline.is_some() && now > self.expiry(position)
    }

    /// Raises the audio's delay at once, after an underrun.
    pub fn increase_audio(&mut self, amount: Span) {
        self.audio.current = (self.audio.current + amount).min(self.max_delay());
    }

    /// Takes the delay of the newest audio packet. If the buffer holds far more audio than it
    /// needs, as after a stall, it lowers the audio's delay at once and returns true.
    pub fn shed_audio_excess(&mut self, packet_delay: Span) -> bool {
        let needed = self.audio.target.max(packet_delay + AUDIO_MARGIN);
        let is_stale = self.audio.current - needed > MAX_AUDIO_EXCESS;
        if is_stale {
            self.audio.current = needed;
        }
        is_stale
    }

    /// Corrects for video that is `lead` ahead of the audio. The first correction may delay the video
    /// at once. All others are slewed, because positions must never go backward.
    pub fn update_lip_sync(&mut self, video: &mut RtpTimeMapper, lead: Span) {
        let offset = video.sync_offset + lead;
        if offset.abs() > MAX_SYNC_OFFSET {
            return;
        }
        if self.target_sync_offset.is_none() && offset > video.sync_offset {
            self.move_video(video, offset - video.sync_offset);
        }
        self.target_sync_offset = Some(offset);
    }

    /// Moves the video's positions, and keeps its playout times.
    fn move_video(&mut self, video: &mut RtpTimeMapper, step: Span) {
        video.sync_offset += step;
        self.video.current -= step;
        self.video.target -= step;
    }

    pub fn reset_lip_sync(&mut self) {
        self.target_sync_offset = None;
    }

    /// Slews the delays and the video's sync offset toward their targets.
    pub fn update(
        &mut self,
        now: Time,
        audio: Option<&RtpTimeMapper>,
        mut video: Option<&mut RtpTimeMapper>,
    ) {
        let elapsed = (now - self.last_update).clamp(Span::ZERO, TARGET_INTERVAL);
        self.last_update = self.last_update.max(now);
        let max_step = elapsed * AUDIO_SLEW_RATE;
        if let (Some(video), Some(target)) = (&mut video, self.target_sync_offset) {
            let step = (target - video.sync_offset).clamp(-max_step, max_step);
            self.move_video(video, step);
        }
        if now >= self.next_target_update {
            self.next_target_update = now + TARGET_INTERVAL;
            self.update_targets(now, audio, video.as_deref());
        }
        if self.is_speech_pause {
            self.audio.slew(elapsed * PAUSE_SLEW_RATE);
        } else if !(Span::ZERO..=SPEECH_TOLERANCE)
            .contains(&(self.audio.current - self.audio.target))
        {
            self.audio.slew(max_step);
        }
        self.video.slew(elapsed * VIDEO_SLEW_RATE);
    }

    fn update_targets(
        &mut self,
        now: Time,
        audio: Option<&RtpTimeMapper>,
        video: Option<&RtpTimeMapper>,
    ) {
        let audio = audio.filter(|mapper| mapper.min_delay(now).is_some());
        let video = video.filter(|mapper| mapper.min_delay(now).is_some());
        self.has_audio = audio.is_some();
        let min_delays = audio.into_iter().chain(video).filter_map(|mapper| mapper.min_delay(now));
        let Some(min_delay) = min_delays.max() else { return };
        self.min_delay = min_delay;
        let max_delay = self.max_delay();

        if let Some(delay) = video.and_then(video_target) {
            self.video.target = delay.min(max_delay);
            if (self.video.current - self.video.target).abs() > MAX_VIDEO_SLEW {
                self.video.current = self.video.target;
            }
        }
        if let Some(delay) = audio.and_then(|mapper| mapper.needed_delay(AUDIO_RULE)) {
            let mut target = delay + AUDIO_MARGIN;
            if video.is_some() {
                target = target.max(self.video.target - self.speaker_lag() - MAX_AUDIO_LEAD);
            }
            self.audio.target = target.min(max_delay);
        }
        self.audio.current = self.audio.current.min(max_delay);
        self.video.current = self.video.current.min(max_delay);
    }
}

fn video_target(video: &RtpTimeMapper) -> Option<Span> {
    let prompt = video.needed_delay(VIDEO_RULE)?;
    let smooth = video.needed_delay(SMOOTH_VIDEO_RULE)?;
    Some(if smooth - prompt <= MAX_SMOOTHING { smooth } else { prompt })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The ms of an excess in the audio's delay that are left after 100 ms.
    fn excess_left(excess_ms: i64, is_speech_pause: bool) -> f64 {
        let mut delay = PlayoutDelay::new(Time::default(), None, DeviceLatency::default());
        delay.is_speech_pause = is_speech_pause;
        delay.increase_audio(Span::millis(excess_ms));
        delay.update(Time::default() + Span::millis(100), None, None);
        (delay.audio.current - delay.audio.target).as_millis().round()
    }

    #[test]
    fn speech_is_shortened_in_its_pauses_unless_the_delay_is_far_off() {
        assert_eq!([excess_left(9, false), excess_left(9, true)], [9.0, 0.0]);
        assert_eq!([excess_left(50, false), excess_left(50, true)], [35.0, 30.0]);
    }
}
