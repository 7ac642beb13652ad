//! A TMMBR's limit, which falls at once and rises only after a wait (RFC 5104 §4.2.1.2).

use std::collections::VecDeque;

use crate::protocol::model::{Rate, Span, Time};

/// The rises that wait at most. A receiver sends a few in a round trip.
const MAX_WAITING: usize = 64;

/// Its rates are payload.
#[derive(Default)]
pub struct TmmbrLimit {
    in_force: Option<Rate>,
    rises: VecDeque<(Time, Rate)>,
}

impl TmmbrLimit {
    /// Returns the limit that is in force now.
    pub fn ask(&mut self, now: Time, rate: Rate, round_trip: Span) -> Rate {
        self.rises.iter_mut().for_each(|rise| rise.1 = rise.1.min(rate));
        let in_force = self.in_force.map_or(rate, |in_force| in_force.min(rate));
        if rate > in_force && self.rises.len() < MAX_WAITING {
            self.rises.push_back((now + round_trip * 2.0, rate));
        }
        *self.in_force.insert(in_force)
    }

    pub fn deadline(&self) -> Time {
        self.rises.front().map_or(Time::NEVER, |rise| rise.0)
    }

    pub fn take_rise(&mut self, now: Time) -> Option<Rate> {
        let (_, rate) = (now >= self.deadline()).then(|| self.rises.pop_front())??;
        Some(*self.in_force.insert(rate))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rise_waits_two_round_trips_and_a_fall_overtakes_it() {
        let (mut limit, trip) = (TmmbrLimit::default(), Span::millis(100));
        let at = |millis| Time::from_unix(Span::millis(millis));
        assert_eq!(limit.ask(at(0), Rate::kbps(500.0), trip), Rate::kbps(500.0));
        assert_eq!(limit.ask(at(10), Rate::kbps(900.0), trip), Rate::kbps(500.0));
        assert_eq!(
            [limit.take_rise(at(209)), limit.take_rise(at(210))],
            [None, Some(Rate::kbps(900.0))]
        );
        limit.ask(at(300), Rate::kbps(1000.0), trip);
        assert_eq!(limit.ask(at(310), Rate::kbps(400.0), trip), Rate::kbps(400.0));
        assert_eq!(limit.take_rise(at(500)), Some(Rate::kbps(400.0)));
    }
}
