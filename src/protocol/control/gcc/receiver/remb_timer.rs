//! When an estimate goes to the sender (the end of §3.4): on a change, and by heartbeat.

use super::constants::Constants;
use crate::protocol::model::{Rate, Span, Time};

#[derive(Debug)]
pub struct RembTimer {
    constants: Constants,
    last: Option<(Time, Rate)>,
}

impl RembTimer {
    pub fn new(constants: Constants) -> Self {
        Self { constants, last: None }
    }

    /// When this estimate should be sent. The first has no time to wait for.
    pub fn due(&self, estimate: Rate) -> Option<Time> {
        self.last.map(|(at, sent)| at + self.interval(estimate / sent))
    }

    pub fn handle_sent(&mut self, now: Time, estimate: Rate) {
        self.last = Some((now, estimate));
    }

    fn interval(&self, ratio: f64) -> Span {
        let Constants { feedback_change, feedback_least_ms, heartbeat_ms, .. } = self.constants;
        if (ratio - 1.0).abs() >= feedback_change {
            feedback_least_ms
        } else {
            heartbeat_ms.max(feedback_least_ms)
        }
    }
}
