//! The adaptive playout delay that the audio and video jitter buffers share, and their lip sync.
//!
//! `playout time = position + delay`. [`super::rtp_time_mapper`] defines both terms. The *buffering
//! delay* is `delay − minimum delay`: the time that the fastest packets spend in the jitter buffer.

use super::rtp_time_mapper::{DELAY_WINDOW, RtpTimeMapper};
use crate::protocol::model::{Span, Time};

/// The buffering delay before any measurement: one audio packet, plus RFC 8868's jitter.
const INITIAL_BUFFERING: Span = Span::millis(60);

/// The maximum buffering delay, unless the user sets a playout deadline.
const MAX_BUFFERING: Span = Span::secs(1);

/// The rule that gives a stream's target buffering delay:
/// `min(jitter × (1 + headroom) + margin, max_buffering)`.
struct DelayTarget {
    /// The jitter is this quantile of recent delays, minus the minimum delay.
    quantile: f64,
    /// Allows for the next packet being far later still, where delays vary widely.
    headroom: f64,
    margin: Span,
    max_buffering: Span,
}

/// Late audio clicks, so the target allows for a packet that is later than any before it.
const AUDIO_TARGET: DelayTarget = DelayTarget {
    quantile: 1.0,
    headroom: 0.0,
    margin: Span::millis(15),
    max_buffering: MAX_BUFFERING,
};

/// A slightly late frame is hardly noticed. The maximum allows for one retransmission on most paths.
/// Audio waits as long as video does, and more would spoil a conversation.
const VIDEO_TARGET: DelayTarget = DelayTarget {
    quantile: 0.97,
    headroom: 0.3,
    margin: Span::ZERO,
    max_buffering: Span::millis(240),
};

/// How much faster or slower than real time the media plays while the delay changes.
const SLEW_RATE: f64 = 0.08;

/// How often the target delay is recomputed.
const TARGET_INTERVAL: Span = Span::millis(200);

/// The window of the minimum delay under a playout deadline. It is long, so that a standing queue is
/// not mistaken for the path's base delay.
const DEADLINE_MIN_DELAY_WINDOW: Span = Span::secs(60);

/// Sender reports that put audio and video further apart than this are ignored as wrong.
const MAX_SYNC_OFFSET: Span = Span::secs(2);

/// The current playout delay, which slews toward a target that follows the measured jitter.
pub struct PlayoutDelay {
    /// The user's limit on the buffering delay.
    playout_deadline: Option<Span>,
    delay: Span,
    target_delay: Span,
    /// The delay of the fastest packets of the slower stream.
    min_delay: Span,
    /// The video's `sync_offset` that would align it with the audio.
    target_sync_offset: Option<Span>,
    next_target_update: Time,
    last_update: Time,
}

impl PlayoutDelay {
    pub fn new(now: Time, playout_deadline: Option<Span>) -> Self {
        let delay = INITIAL_BUFFERING.min(playout_deadline.unwrap_or(MAX_BUFFERING));
        Self {
            playout_deadline,
            delay,
            target_delay: delay,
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

    pub fn buffering_delay(&self) -> Span {
        self.delay - self.min_delay
    }

    pub fn playout_time(&self, position: Time) -> Time {
        position + self.delay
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

    /// Raises the delay at once, after an audio underrun.
    pub fn increase(&mut self, amount: Span) {
        self.delay = (self.delay + amount).min(self.max_delay());
    }

    /// Corrects for video that is `lead` ahead of the audio. The first correction may delay the video
    /// at once. All others are slewed, because positions must never go backward.
    pub fn update_lip_sync(&mut self, video: &mut RtpTimeMapper, lead: Span) {
        let offset = video.sync_offset + lead;
        if offset.abs() > MAX_SYNC_OFFSET {
            return;
        }
        if self.target_sync_offset.is_none() {
            video.sync_offset = video.sync_offset.max(offset);
        }
        self.target_sync_offset = Some(offset);
    }

    pub fn reset_lip_sync(&mut self) {
        self.target_sync_offset = None;
    }

    /// Slews the delay and the video's sync offset toward their targets.
    pub fn update(
        &mut self,
        now: Time,
        audio: Option<&mut RtpTimeMapper>,
        mut video: Option<&mut RtpTimeMapper>,
    ) {
        let max_step = (now - self.last_update).clamp(Span::ZERO, TARGET_INTERVAL) * SLEW_RATE;
        self.last_update = self.last_update.max(now);
        if let (Some(video), Some(target)) = (&mut video, self.target_sync_offset) {
            video.sync_offset += (target - video.sync_offset).clamp(-max_step, max_step);
        }
        if now >= self.next_target_update {
            self.next_target_update = now + TARGET_INTERVAL;
            self.update_target(now, audio, video);
        }
        self.delay += (self.target_delay - self.delay).clamp(-max_step, max_step);
    }

    fn update_target(
        &mut self,
        now: Time,
        audio: Option<&mut RtpTimeMapper>,
        video: Option<&mut RtpTimeMapper>,
    ) {
        let mut min_delays = Vec::new();
        let mut targets = Vec::new();
        for (mapper, rule) in [(audio, AUDIO_TARGET), (video, VIDEO_TARGET)] {
            let Some(mapper) = mapper else { continue };
            let Some(min_delay) = mapper.min_delay(now) else { continue };
            min_delays.push(min_delay);
            if let Some(delay) = mapper.delay_quantile(now, rule.quantile) {
                let buffering = (delay - min_delay) * (1.0 + rule.headroom) + rule.margin;
                targets.push(min_delay + buffering.min(rule.max_buffering));
            }
        }
        // Nothing can play before the slower stream arrives.
        let Some(min_delay) = min_delays.into_iter().max() else { return };
        self.min_delay = min_delay;
        let target = targets.into_iter().max().unwrap_or(self.target_delay);
        self.target_delay = target.clamp(min_delay, self.max_delay());
        self.delay = self.delay.clamp(min_delay, self.max_delay());
    }
}
