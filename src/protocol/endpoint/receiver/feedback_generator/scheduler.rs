//! Schedules per-packet feedback: after each video frame, as far as the RTCP bandwidth allows.

use crate::protocol::model::{DataSize, Span, Time};

/// The fraction of the received payload that all our RTCP may use, IP and UDP headers included. The
/// rest of RFC 3550's 5% allows for the sender's reports, and for the audio in that payload.
const RTCP_FRACTION: f64 = 0.043;

/// The limit on saved bytes: enough that a regular report or a few NACKs delay no feedback.
const MAX_CREDIT: f64 = 600.0;

/// The limit on overspent bytes, so that a long time at a low rate does not burden a higher rate.
const MAX_DEBT: f64 = 300.0;

/// The minimum time between reports that the end of a frame triggers.
const MIN_INTERVAL: Span = Span::millis(20);

/// How long to wait for the end of a frame: a little over the frame interval at 30 frames/s.
const FRAME_END_TIMEOUT: Span = Span::millis(40);

/// The maximum time between reports, even if the RTCP bandwidth is exceeded.
const MAX_INTERVAL: Span = Span::millis(100);

/// The feedback timer, with a token bucket that received payload fills and sent RTCP drains.
pub struct FeedbackScheduler {
    credit_bytes: f64,
    last_report: Time,
    first_unreported_arrival: Option<Time>,
    frame_ended: bool,
}

impl FeedbackScheduler {
    pub fn new(now: Time) -> Self {
        Self {
            credit_bytes: MAX_CREDIT,
            last_report: now - MAX_INTERVAL,
            first_unreported_arrival: None,
            frame_ended: false,
        }
    }

    pub fn on_packet(&mut self, now: Time, payload: DataSize, ends_frame: bool) {
        let earned = RTCP_FRACTION * payload.as_bytes() as f64;
        self.credit_bytes = (self.credit_bytes + earned).min(MAX_CREDIT);
        self.first_unreported_arrival.get_or_insert(now);
        self.frame_ended |= ends_frame;
    }

    pub fn on_rtcp_sent(&mut self, ip_size: DataSize) {
        self.credit_bytes = (self.credit_bytes - ip_size.as_bytes() as f64).max(-MAX_DEBT);
    }

    pub fn on_report(&mut self, now: Time) {
        self.last_report = now;
        self.first_unreported_arrival = None;
        self.frame_ended = false;
    }

    /// When the next report is due. One that `is_full` gains nothing by waiting.
    pub fn deadline(&self, is_full: bool) -> Time {
        let Some(first_arrival) = self.first_unreported_arrival else { return Time::NEVER };
        let interval = if self.credit_bytes < 0.0 {
            MAX_INTERVAL
        } else if is_full {
            Span::ZERO
        } else if self.frame_ended {
            MIN_INTERVAL
        } else {
            FRAME_END_TIMEOUT
        };
        first_arrival.max(self.last_report + interval)
    }
}
