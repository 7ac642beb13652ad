//! Detects an application-limited region (ALR), in which the encoder sends much less than the target.

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Sending under this fraction of the target builds up an unused budget.
const USAGE_FRACTION: f64 = 0.65;

/// The budget holds this much time, in either direction.
const BUDGET_TIME: Span = Span::millis(500);

/// The region starts when the budget is this full, and ends when it falls to this.
const START_LEVEL: f64 = 0.8;
const STOP_LEVEL: f64 = 0.5;

/// A region counts as recent for this long.
const RECENT_TIME: Span = Span::secs(3);

/// A budget of unused sending time, with hysteresis.
#[derive(Default)]
pub struct AlrDetector {
    unused: Span,
    last_sent: Option<Time>,
    is_limited: bool,
    last_limited: Time,
}

impl AlrDetector {
    pub fn handle_sent(&mut self, now: Time, size: DataSize, target: Rate) {
        let elapsed = self.last_sent.replace(now).map_or(Span::ZERO, |last| now - last);
        let used = size / (target * USAGE_FRACTION);
        self.unused = (self.unused - used + elapsed).clamp(-BUDGET_TIME, BUDGET_TIME);
        let level = if self.is_limited { STOP_LEVEL } else { START_LEVEL };
        self.is_limited = self.unused > BUDGET_TIME * level;
        if self.is_limited {
            self.last_limited = now;
        }
    }

    pub fn is_limited(&self) -> bool {
        self.is_limited
    }

    pub fn was_limited_lately(&self, now: Time) -> bool {
        now - self.last_limited < RECENT_TIME
    }
}
