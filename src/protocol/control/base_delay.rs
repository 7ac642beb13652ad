//! The queuing delay: a packet's one-way delay less the least that the path has shown.
//!
//! NADA and SCReAM both take this from LEDBAT (RFC 6817), whose minimum lasts for ten minutes.
//! In that time two clocks can drift apart by 120 ms, and a longer route starves the flow
//! throughout. So here the minimum also creeps up, and follows a step that stays.

use std::collections::VecDeque;

use crate::protocol::model::{Span, Time, WindowedMin};

/// How long a minimum lasts.
const HISTORY: Span = Span::secs(600);
/// How fast the minimum creeps up: as fast as two poor clocks drift apart.
const CREEP: f64 = 200e-6;
/// A floor is the least delay of this long, which sees through jitter and a frame's own queue.
const FLOOR_SPAN: Span = Span::millis(200);
/// The floors that show a new route: one before the step, and two seconds after it.
const FLOORS: usize = 11;
/// The least step between two floors that is taken for a new route.
const STEP: Span = Span::millis(30);
/// Floors this close together are level.
const LEVEL: Span = Span::millis(5);

#[derive(Debug)]
pub struct BaseDelay {
    /// The base, and the sending of the packet that it was last set for.
    base: Option<(Span, Time)>,
    history: WindowedMin,
    /// The floor being measured, and its start.
    floor: Option<(Span, Time)>,
    floors: VecDeque<Span>,
}

impl BaseDelay {
    pub fn new() -> Self {
        Self {
            base: None,
            history: WindowedMin::new(HISTORY),
            floor: None,
            floors: VecDeque::new(),
        }
    }

    /// Takes in a packet, and gives its queuing delay. `arrived` is on the receiver's clock.
    pub fn measure(&mut self, sent: Time, arrived: Time) -> Span {
        let delay = arrived - sent;
        let lifted = self.track_floor(sent, delay);
        let crept = |(base, at): (Span, Time)| base + (sent - at).max(Span::ZERO) * CREEP;
        let base = self.base.map_or(delay, crept);
        let base = lifted.map_or(base, |lifted| base.max(lifted)).min(delay);
        self.base = Some((base, sent));
        delay - base
    }

    /// A queue that overflows is level too, and must not pass for a new route.
    pub fn note_loss(&mut self) {
        let last = self.floors.back().copied();
        if self.floors.front().zip(last).is_some_and(|(first, last)| last - *first > STEP) {
            self.floors.clear();
        }
    }

    /// At the end of each floor, gives a delay that the base cannot be under.
    fn track_floor(&mut self, sent: Time, delay: Span) -> Option<Span> {
        let (floor, since) = self.floor.get_or_insert((delay, sent));
        if sent - *since < FLOOR_SPAN {
            *floor = delay.min(*floor);
            return None;
        }
        let floor = *floor;
        self.floor = Some((delay, sent));
        self.history.add(sent, floor);
        if self.floors.len() == FLOORS {
            self.floors.pop_front();
        }
        self.floors.push_back(floor);
        new_route(self.floors.make_contiguous()).or(self.history.least(sent))
    }
}

/// The delay of a new route: it came in one step, grew no further, and stayed level while the
/// controller backed off. A queue takes time to grow, and drains when its sender backs off.
fn new_route(floors: &[Span]) -> Option<Span> {
    let [before, after @ ..]: &[Span; FLOORS] = floors.try_into().ok()?;
    let range = |floors: &[Span]| Some((*floors.iter().min()?, *floors.iter().max()?));
    let (least, most) = range(after)?;
    let (late_least, late_most) = range(&after[after.len() / 2..])?;
    let stepped = least - *before > STEP && most - after[0] < STEP / 2.0;
    (stepped && late_most - late_least < LEVEL).then_some(least)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last queuing delay, in ms, of a packet every 20 ms whose delay in ms is `delay(second)`.
    fn measured(seconds: i64, delay: impl Fn(f64) -> f64, lossy: bool) -> f64 {
        let mut base = BaseDelay::new();
        let samples = (0..seconds * 50).map(|packet| {
            let sent = Time::from_unix(Span::millis(packet * 20));
            if lossy && packet % 20 == 0 {
                base.note_loss();
            }
            let delay = Span::from_secs(delay(sent.since_unix().as_secs()) / 1e3);
            base.measure(sent, sent + delay - Span::secs(3600))
        });
        samples.reduce(|_, last| last).unwrap().as_millis().round()
    }

    #[test]
    fn a_queue_that_builds_up_is_measured() {
        assert_eq!(measured(5, |second| 20.0 + (second * 50.0).min(100.0), false), 99.0);
    }

    #[test]
    fn drift_is_no_queue() {
        for ppm in [-200.0, 200.0] {
            assert_eq!(measured(900, |second| 20.0 + second * ppm / 1e3, false), 0.0);
        }
    }

    #[test]
    fn a_step_that_stays_is_a_new_route_unless_it_comes_with_loss() {
        let step = |second| if second < 5.0 { 20.0 } else { 120.0 };
        assert_eq!([6, 8].map(|seconds| measured(seconds, step, false)), [100.0, 0.0]);
        assert_eq!(measured(8, step, true), 99.0);
    }

    #[test]
    fn no_minimum_outlasts_the_history() {
        let slope = |second: f64| second.min(10.0) * 100.0;
        assert_eq!([500, 650].map(|seconds| measured(seconds, slope, false)), [900.0, 0.0]);
    }
}
