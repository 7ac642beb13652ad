//! The adaptive jitter buffer's delay, which audio and video share, and their lip sync.
//!
//! Media plays at its position plus the delay. See [`super::timeline`] for both words.

use super::rtp_time_mapper::{MEMORY, RtpTimeMapper};
use crate::protocol::model::{Span, Time};

/// The wait before anything is known: room for a packet of sound, and for RFC 8868's jitter.
const FIRST_WAIT: Span = Span::millis(60);

/// The longest wait of the fastest packets, where the user set no deadline.
const MAX_WAIT: Span = Span::secs(1);

/// What a track asks of the delay.
struct DelayTarget {
    /// The share of its recent media that would have been in time.
    share: f64,
    margin: Span,
    /// More margin, as a share of the wait: where arrivals spread widely, the next may be far later.
    headroom: f64,
    longest_wait: Span,
}

/// Late sound clicks, so it gets room for a packet that is later than any before it.
const AUDIO: DelayTarget =
    DelayTarget { share: 1.0, margin: Span::millis(15), headroom: 0.0, longest_wait: MAX_WAIT };

/// A frame that is a little late is hardly seen. Its wait is for one retransmission on most paths:
/// speech that waited longer would spoil the conversation.
const VIDEO: DelayTarget =
    DelayTarget { share: 0.97, margin: Span::ZERO, headroom: 0.3, longest_wait: Span::millis(240) };

/// How much faster or slower than life the media plays while the delay moves.
const SLEW: f64 = 0.08;

/// How often the aim is taken anew.
const REVIEW_INTERVAL: Span = Span::millis(200);

/// With a deadline, how long the fastest packet counts: a standing queue must not pass for the path.
const FASTEST_KEPT: Span = Span::secs(60);

/// Sender reports that put the tracks further apart than this are wrong, and are not followed.
const WIDEST_SKEW: Span = Span::secs(2);

pub struct PlayoutDelay {
    deadline: Option<Span>,
    delay: Span,
    aim: Span,
    /// The delay of the fastest packets.
    fastest: Span,
    /// The shift of the video's timeline that would put it in step with the audio.
    aim_shift: Option<Span>,
    next_review: Time,
    moved: Time,
}

impl PlayoutDelay {
    pub fn new(now: Time, deadline: Option<Span>) -> Self {
        let delay = FIRST_WAIT.min(deadline.unwrap_or(MAX_WAIT));
        let (fastest, aim_shift) = (Span::ZERO, None);
        Self { deadline, delay, aim: delay, fastest, aim_shift, next_review: now, moved: now }
    }

    /// How long a [`RtpTimeMapper`] is to keep its fastest packet.
    pub fn fastest_kept(&self) -> Span {
        if self.deadline.is_some() { FASTEST_KEPT } else { MEMORY }
    }

    /// The position to give the first packet of a track.
    pub fn first_position(&self, now: Time) -> Time {
        now - self.fastest
    }

    /// How long the fastest packets wait.
    pub fn wait(&self) -> Span {
        self.delay - self.fastest
    }

    pub fn due(&self, position: Time) -> Time {
        position + self.delay
    }

    fn longest_delay(&self) -> Span {
        self.fastest + self.deadline.unwrap_or(MAX_WAIT)
    }

    /// The last moment at which the media of `position` is worth waiting for.
    pub fn expiry(&self, position: Time) -> Time {
        position + self.longest_delay()
    }

    /// Whether it is past the user's deadline for the media of `position`.
    pub fn is_late(&self, now: Time, position: Time) -> bool {
        self.deadline.is_some() && now > self.expiry(position)
    }

    /// The sound ran dry, so all plays later from now on.
    pub fn stretch(&mut self, by: Span) {
        self.delay = (self.delay + by).min(self.longest_delay());
    }

    /// By the sender's reports, the video is `lead` ahead of the audio. The first time, it is held
    /// back at once. Otherwise it is eased into step, as its positions must never run back.
    pub fn synchronise(&mut self, video: &mut RtpTimeMapper, lead: Span) {
        let shift = video.shift + lead;
        if shift.abs() <= WIDEST_SKEW && self.aim_shift.replace(shift).is_none() {
            video.shift = video.shift.max(shift);
        }
    }

    /// A track was replaced, so the lip sync that was aimed at holds no more.
    pub fn forget_lip_sync(&mut self) {
        self.aim_shift = None;
    }

    /// Moves the delay and the lip sync toward their aims.
    pub fn adapt(
        &mut self,
        now: Time,
        audio: Option<&mut RtpTimeMapper>,
        mut video: Option<&mut RtpTimeMapper>,
    ) {
        let step = (now - self.moved).clamp(Span::ZERO, REVIEW_INTERVAL) * SLEW;
        self.moved = self.moved.max(now);
        if let (Some(video), Some(aim)) = (&mut video, self.aim_shift) {
            video.shift += (aim - video.shift).clamp(-step, step);
        }
        if now >= self.next_review {
            self.next_review = now + REVIEW_INTERVAL;
            self.review(now, audio, video);
        }
        self.delay += (self.aim - self.delay).clamp(-step, step);
    }

    fn review(
        &mut self,
        now: Time,
        audio: Option<&mut RtpTimeMapper>,
        video: Option<&mut RtpTimeMapper>,
    ) {
        let judge = |timeline: Option<&mut RtpTimeMapper>, demand: DelayTarget| {
            let timeline = timeline?;
            let fastest = timeline.fastest(now)?;
            let wait = timeline.need(now, demand.share).map(|need| need - fastest);
            let wait = wait.map(|wait| wait * (1.0 + demand.headroom) + demand.margin);
            Some((fastest, wait.map(|wait| fastest + wait.min(demand.longest_wait))))
        };
        let tracks = [judge(audio, AUDIO), judge(video, VIDEO)];
        // Nothing can play sooner than the slower track comes.
        let Some(fastest) = tracks.iter().flatten().map(|track| track.0).max() else { return };
        self.fastest = fastest;
        let need = tracks.iter().flatten().filter_map(|track| track.1).max();
        self.aim = need.unwrap_or(self.aim).clamp(fastest, self.longest_delay());
        self.delay = self.delay.clamp(fastest, self.longest_delay());
    }
}
