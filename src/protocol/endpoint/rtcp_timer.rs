//! The timer for regular RTCP reports (RFC 3550 §6.3).
//!
//! A call has two parties, so the interval does not follow a count of members, and §6.3 lets us
//! leave out reconsideration, and with it the division by e − 3/2 that makes up for it.

use rand::RngExt;

use crate::protocol::model::{Random, Seed, Span, Time};

/// The deterministic interval, Td. The circuit breakers count in it: five of them outlast a fade
/// of a cellular link. A report of 200 bytes is then under 5% of any session above 16 kbit/s.
pub const REPORT_INTERVAL: Span = Span::secs(2);

/// The first interval, which then doubles. Repair and lip sync need a round of reports early.
const FIRST_INTERVAL: Span = Span::millis(125);

/// Draws the time of each report from 0.5 to 1.5 intervals after the last.
pub struct RtcpTimer {
    random: Random,
    interval: Span,
    last: Time,
    next: Time,
}

impl RtcpTimer {
    pub fn new(seed: Seed) -> Self {
        Self {
            random: seed.random(),
            interval: FIRST_INTERVAL,
            last: Time::default(),
            next: Time::NEVER,
        }
    }

    /// Begins the reports, unless they have begun.
    pub fn start(&mut self, now: Time) {
        if !self.is_running() {
            self.interval = FIRST_INTERVAL;
            self.schedule_next(now);
        }
    }

    /// Makes the next report due now, or as soon as that keeps it apart from the last.
    pub fn expedite(&mut self, now: Time) {
        if self.is_running() {
            self.next = self.next.min(now.max(self.last + FIRST_INTERVAL));
        }
    }

    pub fn is_running(&self) -> bool {
        self.next != Time::NEVER
    }

    pub fn stop(&mut self) {
        self.next = Time::NEVER;
    }

    pub fn deadline(&self) -> Time {
        self.next
    }

    /// Whether a report is due. If so, it is taken as sent.
    pub fn take_due(&mut self, now: Time) -> bool {
        let due = now >= self.next;
        if due {
            self.last = now;
            self.interval = (self.interval * 2.0).min(REPORT_INTERVAL);
            self.schedule_next(now);
        }
        due
    }

    fn schedule_next(&mut self, now: Time) {
        self.next = now + self.interval * self.random.random_range(0.5..1.5);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reports_begin_early_and_then_spread_around_the_interval() {
        let mut timer = RtcpTimer::new(Seed(1));
        timer.start(Time::default());
        let times: Vec<Time> = (0..1000)
            .map(|_| {
                let due = timer.deadline();
                assert!(!timer.take_due(due - Span::micros(1)) && timer.take_due(due));
                due
            })
            .collect();
        assert!((62.0..188.0).contains(&times[0].since_unix().as_millis()));
        let gaps: Vec<f64> = times[3..].windows(2).map(|two| (two[1] - two[0]).as_secs()).collect();
        assert!(gaps.iter().all(|gap| (1.0..3.0).contains(gap)));
        assert!(gaps.iter().any(|gap| *gap < 1.1) && gaps.iter().any(|gap| *gap > 2.9));
        assert!((gaps.iter().sum::<f64>() / gaps.len() as f64 - 2.0).abs() < 0.06);
    }
}
