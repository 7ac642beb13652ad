//! The burst allowance of libwebrtc's pacer, which lets packets leave ahead of the pacing rate.

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// A burst leaves at this multiple of the pacing rate, which is as good as at once.
const BURST_FACTOR: f64 = 100.0;

/// A burst is no larger than this, so that it fits a socket's buffer.
const MAX_BURST: DataSize = DataSize::bytes(63_000);

/// A leaky bucket that holds what was sent ahead of the pacing rate.
#[derive(Default)]
pub struct BurstAllowance {
    debt: DataSize,
    drained_at: Time,
}

impl BurstAllowance {
    pub fn drain(&mut self, now: Time, pacing: Rate) {
        let elapsed = (now - self.drained_at).clamp(Span::ZERO, Span::secs(2));
        self.debt -= (pacing * elapsed).min(self.debt);
        self.drained_at = now;
    }

    pub fn add(&mut self, size: DataSize) {
        self.debt += size;
    }

    /// The rate for the next packet, if the debt may grow to `interval` at the pacing rate.
    pub fn rate(&self, pacing: Rate, interval: Span) -> Rate {
        if self.debt < (pacing * interval).min(MAX_BURST) { pacing * BURST_FACTOR } else { pacing }
    }
}
