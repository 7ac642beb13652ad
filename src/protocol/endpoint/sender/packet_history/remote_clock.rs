//! Unwraps the arrival times in feedback, and removes steps of the receiver's clock from them.

use crate::protocol::model::{Span, Time, WindowedMin};

/// What rounding and a busy host may add to a change in delay.
const SLACK: Span = Span::millis(50);

/// No two clocks drift apart faster than this, in seconds a second.
const MAX_DRIFT: f64 = 0.001;

/// How long the least delay is remembered: longer than a queue of our own making lasts.
const MIN_DELAY_WINDOW: Span = Span::secs(30);

/// The last packet that was timed.
#[derive(Clone, Copy)]
struct DelaySample {
    sent: Time,
    delay: Span,
    round_trip: Span,
}

/// Gives times of arrival that differ from the receiver's by a constant. It chooses the constant
/// so that the first packet took no time, and chooses again when the receiver's clock steps.
pub struct RemoteClockUnwrapper {
    /// The receiver's clock minus the arrival time that is given out. The first reading sets it.
    offset: Option<Span>,
    last: Option<DelaySample>,
    min_delay: WindowedMin,
}

impl RemoteClockUnwrapper {
    pub fn new() -> Self {
        Self { offset: None, last: None, min_delay: WindowedMin::new(MIN_DELAY_WINDOW) }
    }

    /// When a packet arrived, by a `reading` that wraps after `period` and that came back `now`.
    pub fn arrival_time(&mut self, now: Time, sent: Time, reading: Span, period: Span) -> Time {
        let lead = reading - sent.since_unix();
        let round_trip = now - sent;
        let measured = self.offset.map(|offset| nearest_zero(lead - offset, period));
        // A one-way delay lies between zero and the round trip, so it cannot change by more.
        let is_possible = |delay: &Span| {
            self.last.is_some_and(|last| {
                let drift = (sent - last.sent).abs() * MAX_DRIFT;
                (*delay - last.delay).abs() <= round_trip.max(last.round_trip) + drift + SLACK
            })
        };
        let delay = measured.filter(is_possible).unwrap_or_else(|| {
            // Any other guess could leave the controller with a queue that never drains.
            let delay = self.min_delay.min(now).unwrap_or(self.last_delay());
            self.offset = Some(lead - delay);
            delay
        });
        self.last = Some(DelaySample { sent, delay, round_trip });
        self.min_delay.add(now, delay);
        sent + delay
    }

    pub fn last_delay(&self) -> Span {
        self.last.map_or(Span::ZERO, |last| last.delay)
    }
}

/// The span that differs from this one by whole periods, and is shortest.
fn nearest_zero(span: Span, period: Span) -> Span {
    let half = period / 2.0;
    Span::nanos((span + half).as_nanos().rem_euclid(period.as_nanos())) - half
}
