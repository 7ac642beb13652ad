//! Noticing that feedback has stopped (§4).
//!
//! The draft has both ends agree on t_max_fb_interval, but nothing signals it. So it is taken
//! from how often the peer has repeated its limit.

use std::collections::VecDeque;

use super::constants::Constants;
use crate::protocol::model::{Span, Time};

/// The gaps between limits that are remembered: more than one burst of changes brings.
const REMEMBERED_GAPS: usize = 16;
/// The gaps that show a heartbeat, as a peer may well send one TMMBR and no more.
const MIN_GAPS: usize = 3;

#[derive(Debug)]
pub struct RembTimeout {
    constants: Constants,
    /// There is none while nothing is being sent.
    since: Option<Time>,
    last_limit: Option<Time>,
    gaps: VecDeque<Span>,
    /// Whether a report has come since the heartbeat was missed.
    reported_overdue: bool,
}

impl RembTimeout {
    pub fn new(constants: Constants) -> Self {
        Self {
            constants,
            since: None,
            last_limit: None,
            gaps: VecDeque::new(),
            reported_overdue: false,
        }
    }

    /// Runs the timer if it is stopped.
    pub fn start(&mut self, now: Time) {
        self.since.get_or_insert(now);
    }

    pub fn stop(&mut self) {
        self.since = None;
    }

    /// Counts from now, if the timer is running.
    pub fn restart(&mut self, now: Time) {
        self.since = self.since.and(Some(now));
    }

    /// Whether a report of new packets ends the silence. Beside a heartbeat it does not, as its
    /// packets may be from before the path died.
    pub fn handle_report(&mut self, now: Time) -> bool {
        let overdue = self.last_limit.is_some_and(|last| now - last > self.patience());
        if overdue && std::mem::replace(&mut self.reported_overdue, true) {
            // The second such report: packets arrive, and the peer has given up its heartbeat.
            self.gaps.clear();
        }
        if !self.has_heartbeat() {
            self.restart(now);
        }
        !self.has_heartbeat()
    }

    pub fn handle_limit(&mut self, now: Time) {
        self.restart(now);
        self.reported_overdue = false;
        if self.gaps.len() == REMEMBERED_GAPS {
            self.gaps.pop_front();
        }
        self.gaps.extend(self.last_limit.replace(now).map(|last| now - last));
    }

    pub fn deadline(&self) -> Time {
        self.since.map_or(Time::NEVER, |since| since + self.patience())
    }

    fn has_heartbeat(&self) -> bool {
        self.gaps.len() >= MIN_GAPS
    }

    fn patience(&self) -> Span {
        self.longest_interval() * 2.0
    }

    /// t_max_fb_interval.
    fn longest_interval(&self) -> Span {
        let Constants { feedback_interval_ms, report_interval_ms, .. } = self.constants;
        if !self.has_heartbeat() {
            return report_interval_ms;
        }
        self.gaps.iter().copied().fold(feedback_interval_ms, Span::max).min(report_interval_ms)
    }
}
