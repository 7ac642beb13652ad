//! When per-packet feedback goes: after each frame, where a share of the media's rate pays for it.

use crate::protocol::model::{DataSize, Span, Time};

/// The share of the arriving payload that all our RTCP may take, with every header. The rest of
/// RFC 3550's 5% is for the sender's reports, and for the audio in that payload.
const SHARE: f64 = 0.043;

/// The bytes that may be saved up, so that a regular report or a few NACKs delay no feedback.
const MAX_CREDIT: f64 = 600.0;

/// The bytes that may be owed. A long spell at a low rate then leaves no debt to a higher one.
const MAX_DEBT: f64 = 300.0;

/// The least time between reports at the ends of frames.
const SHORTEST: Span = Span::millis(20);

/// How long the end of a frame is waited for: a little more than a frame at 30 a second.
const FRAME_WAIT: Span = Span::millis(40);

/// The longest time between reports, whatever they cost.
const LONGEST: Span = Span::millis(100);

pub struct FeedbackScheduler {
    /// In bytes.
    credit: f64,
    last_report: Time,
    /// The first arrival since then.
    waiting: Option<Time>,
    frame_ended: bool,
}

impl FeedbackScheduler {
    pub fn new(now: Time) -> Self {
        Self { credit: MAX_CREDIT, last_report: now - LONGEST, waiting: None, frame_ended: false }
    }

    pub fn note_packet(&mut self, now: Time, payload: DataSize, ends_frame: bool) {
        self.credit = (self.credit + SHARE * payload.as_bytes() as f64).min(MAX_CREDIT);
        self.waiting.get_or_insert(now);
        self.frame_ended |= ends_frame;
    }

    /// An RTCP datagram of any kind left, of this size with every header.
    pub fn charge(&mut self, wire: DataSize) {
        self.credit = (self.credit - wire.as_bytes() as f64).max(-MAX_DEBT);
    }

    pub fn note_report(&mut self, now: Time) {
        (self.last_report, self.waiting, self.frame_ended) = (now, None, false);
    }

    /// A report that `is_full` goes at once, as it would gain nothing by waiting.
    pub fn deadline(&self, is_full: bool) -> Time {
        let interval = match (self.credit >= 0.0, self.frame_ended) {
            (true, _) if is_full => Span::ZERO,
            (true, true) => SHORTEST,
            (true, false) => FRAME_WAIT,
            (false, _) => LONGEST,
        };
        self.waiting.map_or(Time::NEVER, |first| first.max(self.last_report + interval))
    }
}
