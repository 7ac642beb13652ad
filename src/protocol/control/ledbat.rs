//! LEDBAT's queuing delay estimate (RFC 6817), which NADA and SCReAM both use.
//!
//! LEDBAT keeps the minimum one-way delay for ten minutes. In that time two clocks can drift apart
//! by 120 ms, and a longer route would starve the flow throughout. So here the base delay also
//! rises slowly, and follows route changes.

use std::collections::VecDeque;

use super::base_delay::{BaseDelay, DelayFloor};
use crate::protocol::model::{Span, Time, WindowedMin};

/// How long a minimum is kept.
const BASE_HISTORY: Span = Span::secs(600);
/// The drift between two poor clocks.
const MAX_DRIFT: f64 = 200e-6;
/// The delay floors that show a route change: one before the step, and two seconds of them after.
const ROUTE_FLOORS: usize = 11;
/// The smallest step between two floors that counts as a route change.
const MIN_ROUTE_STEP: Span = Span::millis(30);
/// Floors within this range of each other count as flat.
const FLAT_RANGE: Span = Span::millis(5);

/// Estimates each packet's queuing delay as its one-way delay minus the base delay.
#[derive(Debug)]
pub struct LedbatEstimator {
    base: BaseDelay,
    floor: DelayFloor,
    /// The minimum floor over [`BASE_HISTORY`].
    history: WindowedMin,
    /// Oldest first.
    recent_floors: VecDeque<Span>,
}

impl LedbatEstimator {
    pub fn new() -> Self {
        Self {
            base: BaseDelay::new(MAX_DRIFT),
            floor: DelayFloor::default(),
            history: WindowedMin::new(BASE_HISTORY),
            recent_floors: VecDeque::new(),
        }
    }

    /// Adds a packet, and returns its queuing delay. `arrived` is on the receiver's clock.
    pub fn measure(&mut self, sent: Time, arrived: Time) -> Span {
        let delay = arrived - sent;
        let mut base = self.base.update(sent, delay);
        if let Some(floor) = self.floor.take_if_complete(sent)
            && let Some(min_base) = self.add_floor(sent, floor)
        {
            base = self.base.raise_to(min_base.min(delay));
        }
        self.floor.add(sent, delay);
        delay - base
    }

    /// Forgets a recent step. A full queue has a flat delay too, but is no route change.
    pub fn handle_loss(&mut self) {
        if let (Some(&first), Some(&last)) = (self.recent_floors.front(), self.recent_floors.back())
            && last - first > MIN_ROUTE_STEP
        {
            self.recent_floors.clear();
        }
    }

    /// Records a floor, and returns a lower bound for the base delay.
    fn add_floor(&mut self, sent: Time, floor: Span) -> Option<Span> {
        self.history.add(sent, floor);
        if self.recent_floors.len() == ROUTE_FLOORS {
            self.recent_floors.pop_front();
        }
        self.recent_floors.push_back(floor);
        new_route_delay(self.recent_floors.make_contiguous()).or(self.history.min(sent))
    }
}

/// The delay of a new route, if the floors rose in one step, grew no further, and then stayed flat.
/// A queue would take time to grow, and would drain when the controller backs off.
fn new_route_delay(floors: &[Span]) -> Option<Span> {
    let [before, after @ ..]: &[Span; ROUTE_FLOORS] = floors.try_into().ok()?;
    let range = |floors: &[Span]| Some((*floors.iter().min()?, *floors.iter().max()?));
    let (min, max) = range(after)?;
    let (late_min, late_max) = range(&after[after.len() / 2..])?;
    let is_step = min - *before > MIN_ROUTE_STEP && max - after[0] < MIN_ROUTE_STEP / 2.0;
    let is_flat = late_max - late_min < FLAT_RANGE;
    (is_step && is_flat).then_some(min)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last queuing delay, in ms, of a packet every 20 ms whose delay in ms is `delay(second)`.
    fn measured(seconds: i64, delay: impl Fn(f64) -> f64, lossy: bool) -> f64 {
        let mut estimator = LedbatEstimator::new();
        let samples = (0..seconds * 50).map(|packet| {
            let sent = Time::from_unix(Span::millis(packet * 20));
            if lossy && packet % 20 == 0 {
                estimator.handle_loss();
            }
            let delay = Span::from_secs(delay(sent.since_unix().as_secs()) / 1e3);
            estimator.measure(sent, sent + delay - Span::secs(3600))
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
