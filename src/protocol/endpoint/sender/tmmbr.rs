//! The rate limit from TMMBR, which falls at once and rises after two round trips (RFC 5104 §4.2.1.2).

use std::collections::VecDeque;

use crate::protocol::model::{Rate, Span, Time};

/// The most increases that can be pending. A receiver sends a few in a round trip.
const MAX_PENDING: usize = 64;

/// The TMMBR limit in force, with its pending increases. Rates count payload only.
#[derive(Default)]
pub struct TmmbrLimit {
    current: Option<Rate>,
    increases: VecDeque<(Time, Rate)>,
}

impl TmmbrLimit {
    /// Takes a request, and returns the limit that is in force now.
    pub fn request(&mut self, now: Time, rate: Rate, round_trip: Span) -> Rate {
        for (_, pending) in &mut self.increases {
            *pending = pending.min(rate);
        }
        let current = self.current.map_or(rate, |current| current.min(rate));
        if rate > current && self.increases.len() < MAX_PENDING {
            self.increases.push_back((now + round_trip * 2.0, rate));
        }
        self.current = Some(current);
        current
    }

    pub fn deadline(&self) -> Time {
        self.increases.front().map_or(Time::NEVER, |(due, _)| *due)
    }

    /// Applies the oldest increase if it is due, and returns the new limit.
    pub fn pop_increase(&mut self, now: Time) -> Option<Rate> {
        if now < self.deadline() {
            return None;
        }
        let (_, rate) = self.increases.pop_front()?;
        self.current = Some(rate);
        self.current
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rise_waits_two_round_trips_and_a_fall_overtakes_it() {
        let (mut limit, rtt) = (TmmbrLimit::default(), Span::millis(100));
        let at = |millis| Time::from_unix(Span::millis(millis));
        assert_eq!(limit.request(at(0), Rate::kbps(500.0), rtt), Rate::kbps(500.0));
        assert_eq!(limit.request(at(10), Rate::kbps(900.0), rtt), Rate::kbps(500.0));
        assert_eq!(
            [limit.pop_increase(at(209)), limit.pop_increase(at(210))],
            [None, Some(Rate::kbps(900.0))]
        );
        limit.request(at(300), Rate::kbps(1000.0), rtt);
        assert_eq!(limit.request(at(310), Rate::kbps(400.0), rtt), Rate::kbps(400.0));
        assert_eq!(limit.pop_increase(at(500)), Some(Rate::kbps(400.0)));
    }
}
