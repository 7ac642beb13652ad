//! Receiver side control (§3).
//!
//! ```text
//! packets → frames → filter → detector → rate_control → feedback
//!         → incoming ──────────────────↗
//! ```

mod arrival_filter;
mod constants;
mod incoming_rate;
mod inter_arrival;
mod overuse_detector;
mod rate_control;
mod remb_timer;
#[cfg(test)]
mod tests;

use self::arrival_filter::ArrivalTimeFilter;
use self::constants::{Constants, PUBLISHED};
use self::incoming_rate::IncomingRate;
use self::inter_arrival::InterArrival;
use self::overuse_detector::{BandwidthUsage, OveruseDetector};
use self::rate_control::{Observation, RateControl, RateControlState};
use self::remb_timer::RembTimer;
use crate::protocol::control::ControlError;
use crate::protocol::control::estimator::{ArrivedPacket, Estimator};
use crate::protocol::control::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{Rate, Span, Time, Tuning};

/// Stands in for the round trip until one is measured, which a plain sender never allows.
const ASSUMED_ROUND_TRIP: Span = Span::millis(100);

struct GccReceiver {
    constants: Constants,
    frames: InterArrival,
    filter: ArrivalTimeFilter,
    detector: OveruseDetector,
    incoming: IncomingRate,
    /// There is none until the incoming rate is known.
    control: Option<RateControl>,
    feedback: RembTimer,
    /// The first arrival since the estimate was last sent. When nothing arrives, nothing is sent,
    /// so the sender takes a dead path for lost feedback and slows down.
    unreported: Option<Time>,
    round_trip: Span,
}

pub fn estimator(tuning: &Tuning) -> Result<Box<dyn Estimator>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(GccReceiver {
        constants,
        frames: InterArrival::default(),
        filter: ArrivalTimeFilter::new(constants),
        detector: OveruseDetector::new(constants),
        incoming: IncomingRate::new(constants.window_ms),
        control: None,
        feedback: RembTimer::new(constants),
        unreported: None,
        round_trip: ASSUMED_ROUND_TRIP,
    }))
}

impl GccReceiver {
    fn update_estimate(&mut self, now: Time, signal: Option<BandwidthUsage>) {
        self.incoming.mark(now);
        let Some(incoming) = self.incoming.rate() else { return };
        let (round_trip, variance) = (self.round_trip, self.filter.variance());
        self.control
            .get_or_insert_with(|| RateControl::new(self.constants, now, incoming))
            .update(now, Observation { signal, incoming, round_trip, variance });
    }
}

impl Estimator for GccReceiver {
    fn handle_packet(&mut self, arrival: Time, packet: ArrivedPacket) {
        self.unreported.get_or_insert(arrival);
        self.incoming.add(arrival, packet.payload);
        if let Some(difference) = self.frames.handle_packet(arrival, &packet) {
            self.filter.update(difference);
            let signal = self.detector.detect(arrival, self.filter.nominal_offset());
            self.update_estimate(arrival, signal);
        } else if !self.frames.is_active(arrival) {
            // With no timing to go by, the estimate just follows the incoming rate.
            self.update_estimate(arrival, Some(BandwidthUsage::Normal));
        }
    }

    fn set_round_trip(&mut self, round_trip: Span) {
        self.round_trip = round_trip;
    }

    fn deadline(&self) -> Time {
        // After an outage the estimate is stale until the incoming rate is known again.
        let control = self.incoming.rate().and(self.control.as_ref());
        control.zip(self.unreported).map_or(Time::NEVER, |(control, arrival)| {
            self.feedback.due(control.estimate()).map_or(arrival, |due| due.max(arrival))
        })
    }

    fn poll_estimate(&mut self, now: Time) -> Option<Rate> {
        let estimate = self.control.as_ref().filter(|_| now >= self.deadline())?.estimate();
        self.feedback.handle_sent(now, estimate);
        self.unreported = None;
        Some(estimate)
    }

    fn state(&self) -> ControllerState {
        let direction = self.control.as_ref().map(|control| match control.state() {
            RateControlState::Increase => 1.0,
            RateControlState::Hold => 0.0,
            RateControlState::Decrease => -1.0,
        });
        let values = [
            ("offset_ms", Some(self.filter.nominal_offset())),
            ("threshold_ms", Some(self.detector.threshold())),
            ("noise_ms", Some(self.filter.variance().sqrt())),
            ("slope_ms_per_kb", Some(self.filter.slope() * 1e3)),
            ("incoming_kbps", self.incoming.rate().map(Rate::as_kbps)),
            ("direction", direction),
        ];
        values.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
    }
}
