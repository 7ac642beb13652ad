//! The schedule for sending GCC's estimate in REMB or TMMBR (the end of §3.4).

use super::constants::Constants;
use crate::protocol::model::{Rate, Span, Time};

/// Decides when to send the estimate: soon after a significant change, and otherwise periodically.
#[derive(Debug)]
pub struct RembTimer {
    constants: Constants,
    last: Option<(Time, Rate)>,
}

impl RembTimer {
    pub fn new(constants: Constants) -> Self {
        Self { constants, last: None }
    }

    /// When this estimate should be sent. It is `None` for the first, which is sent at once.
    pub fn due(&self, estimate: Rate) -> Option<Time> {
        self.last.map(|(at, sent)| at + self.interval(estimate / sent))
    }

    pub fn handle_sent(&mut self, now: Time, estimate: Rate) {
        self.last = Some((now, estimate));
    }

    fn interval(&self, ratio: f64) -> Span {
        let Constants { feedback_change, min_feedback_interval_ms, heartbeat_ms, .. } =
            self.constants;
        if (ratio - 1.0).abs() >= feedback_change {
            min_feedback_interval_ms
        } else {
            heartbeat_ms.max(min_feedback_interval_ms)
        }
    }
}
