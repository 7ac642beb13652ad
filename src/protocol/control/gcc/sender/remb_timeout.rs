//! GCC's feedback timeout (§4), which detects that REMB, TMMBR or reports have stopped.
//!
//! The draft has both ends agree on t_max_fb_interval, but nothing signals it. So it is learned
//! from the peer's heartbeat: the intervals at which it repeats its limit.

use std::collections::VecDeque;

use super::constants::Constants;
use crate::protocol::model::{Span, Time};

/// The number of intervals between limits that are kept: more than a burst of changes has.
const MAX_GAPS: usize = 16;
/// The number of intervals that show a heartbeat. A peer may send only a single TMMBR.
const MIN_GAPS: usize = 3;

/// A timer that expires after 2 × t_max_fb_interval without feedback.
#[derive(Debug)]
pub struct RembTimeout {
    constants: Constants,
    /// It is `None` while nothing is being sent.
    since: Option<Time>,
    last_limit: Option<Time>,
    gaps: VecDeque<Span>,
    longest_gap: Span,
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
            longest_gap: Span::ZERO,
            reported_overdue: false,
        }
    }

    /// Starts the timer, unless it is running.
    pub fn start(&mut self, now: Time) {
        self.since.get_or_insert(now);
    }

    pub fn stop(&mut self) {
        self.since = None;
    }

    /// Counts from now, if the timer is running.
    pub fn restart(&mut self, now: Time) {
        if self.since.is_some() {
            self.since = Some(now);
        }
    }

    /// Handles a report of new packets, and returns whether it restarted the timer. It does not if
    /// the peer has a heartbeat, because the packets may have arrived before the path went down.
    pub fn handle_report(&mut self, now: Time) -> bool {
        let overdue = self.last_limit.is_some_and(|last| now - last > self.timeout());
        if overdue && self.reported_overdue {
            // On the second such report, the path works and the peer has stopped its heartbeat.
            self.gaps.clear();
        }
        if overdue {
            self.reported_overdue = true;
        }
        if !self.has_heartbeat() {
            self.restart(now);
        }
        !self.has_heartbeat()
    }

    pub fn handle_limit(&mut self, now: Time) {
        self.restart(now);
        self.reported_overdue = false;
        if self.gaps.len() == MAX_GAPS {
            self.gaps.pop_front();
        }
        if let Some(last) = self.last_limit.replace(now) {
            self.gaps.push_back(now - last);
        }
        self.longest_gap = self.gaps.iter().copied().fold(Span::ZERO, Span::max);
    }

    pub fn deadline(&self) -> Time {
        self.since.map_or(Time::NEVER, |since| since + self.timeout())
    }

    fn has_heartbeat(&self) -> bool {
        self.gaps.len() >= MIN_GAPS
    }

    fn timeout(&self) -> Span {
        self.max_feedback_interval() * 2.0
    }

    /// t_max_fb_interval.
    fn max_feedback_interval(&self) -> Span {
        let Constants { feedback_interval_ms, report_interval_ms, .. } = self.constants;
        if !self.has_heartbeat() {
            return report_interval_ms;
        }
        self.longest_gap.max(feedback_interval_ms).min(report_interval_ms)
    }
}
