//! GCC's receive-side, delay-based bandwidth estimator (§3).
//!
//! ```text
//! packets → inter_arrival → arrival_filter → overuse_detector → rate_control → remb_timer
//!         → incoming_rate ────────────────────────────────────↗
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
use crate::protocol::control::controller::controller_state;
use crate::protocol::control::error::ControlError;
use crate::protocol::control::estimator::{ArrivedPacket, Estimator};
use crate::protocol::control::tuning::with_published;
use crate::protocol::model::event::ControllerState;
use crate::protocol::model::{Rate, Span, Time, Tuning};

/// The RTT until one is measured. With a plain RTP sender, it never is.
const DEFAULT_ROUND_TRIP: Span = Span::millis(100);

/// GCC's delay-based bandwidth estimator for one sender.
struct GccReceiver {
    constants: Constants,
    inter_arrival: InterArrival,
    filter: ArrivalTimeFilter,
    detector: OveruseDetector,
    incoming: IncomingRate,
    /// It is `None` until the incoming rate is known.
    control: Option<RateControl>,
    remb_timer: RembTimer,
    /// The first arrival since the estimate was last sent. No estimate is sent while nothing
    /// arrives, so a dead forward path triggers the sender's feedback timeout.
    first_unreported_arrival: Option<Time>,
    round_trip: Span,
}

/// Builds GCC's bandwidth estimator. `tuning` overrides its constants by name.
pub fn estimator(tuning: &Tuning) -> Result<Box<dyn Estimator>, ControlError> {
    let constants = Constants::tuned(&with_published(tuning, PUBLISHED))?;
    Ok(Box::new(GccReceiver {
        constants,
        inter_arrival: InterArrival::default(),
        filter: ArrivalTimeFilter::new(constants),
        detector: OveruseDetector::new(constants),
        incoming: IncomingRate::new(constants.window_ms),
        control: None,
        remb_timer: RembTimer::new(constants),
        first_unreported_arrival: None,
        round_trip: DEFAULT_ROUND_TRIP,
    }))
}

impl GccReceiver {
    fn update_estimate(&mut self, now: Time, signal: Option<BandwidthUsage>) {
        self.incoming.end_frame(now);
        let Some(incoming) = self.incoming.rate() else { return };
        let round_trip = self.round_trip;
        let variance = self.filter.variance();
        self.control
            .get_or_insert_with(|| RateControl::new(self.constants, now, incoming))
            .update(now, Observation { signal, incoming, round_trip, variance });
    }
}

impl Estimator for GccReceiver {
    fn handle_packet(&mut self, arrival: Time, packet: ArrivedPacket) {
        self.first_unreported_arrival.get_or_insert(arrival);
        self.incoming.add(arrival, packet.payload);
        if let Some(delta) = self.inter_arrival.handle_packet(arrival, &packet) {
            self.filter.update(delta);
            let signal = self.detector.detect(arrival, self.filter.nominal_offset());
            self.update_estimate(arrival, signal);
        } else if !self.inter_arrival.is_active(arrival) {
            // Without timing information, the estimate just follows the incoming rate.
            self.update_estimate(arrival, Some(BandwidthUsage::Normal));
        }
    }

    fn set_round_trip(&mut self, round_trip: Span) {
        self.round_trip = round_trip;
    }

    fn deadline(&self) -> Time {
        // After an outage the estimate is stale until the incoming rate is known again.
        if self.incoming.rate().is_none() {
            return Time::NEVER;
        }
        let (Some(control), Some(arrival)) = (&self.control, self.first_unreported_arrival) else {
            return Time::NEVER;
        };
        self.remb_timer.due(control.estimate()).map_or(arrival, |due| due.max(arrival))
    }

    fn poll_estimate(&mut self, now: Time) -> Option<Rate> {
        if now < self.deadline() {
            return None;
        }
        let estimate = self.control.as_ref()?.estimate();
        self.remb_timer.handle_sent(now, estimate);
        self.first_unreported_arrival = None;
        Some(estimate)
    }

    fn state(&self) -> ControllerState {
        let direction = self.control.as_ref().map(|control| match control.state() {
            RateControlState::Increase => 1.0,
            RateControlState::Hold => 0.0,
            RateControlState::Decrease => -1.0,
        });
        controller_state([
            ("offset_ms", Some(self.filter.nominal_offset())),
            ("threshold_ms", Some(self.detector.threshold())),
            ("noise_ms", Some(self.filter.variance().sqrt())),
            ("slope_ms_per_kb", Some(self.filter.slope() * 1e3)),
            ("incoming_kbps", self.incoming.rate().map(Rate::as_kbps)),
            ("direction", direction),
        ])
    }
}
