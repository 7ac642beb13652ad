//! All that feedback has shown of the path.

use super::constants::Constants;
use super::delivery_rate::DeliveryEstimator;
use super::jitter::JitterEstimator;
use super::packet_train::PacketTrainEstimator;
use super::queue_delay::QueueDelayEstimator;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{Rate, Span};

/// Until one is measured.
const FIRST_ROUND_TRIP: Span = Span::millis(100);

/// The weight of one round trip in the mean.
const ROUND_TRIP_GAIN: f64 = 0.2;

const MIN_ROUND_TRIP: Span = Span::millis(1);

/// Rates count every header.
pub struct PathEstimate {
    constants: Constants,
    pub delay: QueueDelayEstimator,
    pub jitter: JitterEstimator,
    pub delivery: DeliveryEstimator,
    pub spread: PacketTrainEstimator,
    /// With the queue on the way forward, and without.
    trips: Option<(Span, Span)>,
}

impl PathEstimate {
    pub fn new(constants: Constants, priority: f64) -> Self {
        // What is taken off a packet's delay adds to the flow's aim, so it is weighted too.
        let constants = Constants { serial: constants.serial * priority.sqrt(), ..constants };
        let (delay, jitter, delivery, spread) = Default::default();
        Self { constants, delay, jitter, delivery, spread, trips: None }
    }

    /// Takes a packet of a flow that sends at `share`, and gives what [`Spread::add`] does.
    pub fn add(&mut self, outcome: &Outcome, share: Rate, burst: Rate) -> Option<Rate> {
        let Outcome { packet, sent, fate } = *outcome;
        if let Fate::Arrived { at, .. } = fate {
            let serial = packet.wire / self.link_rate(share) * self.constants.serial;
            self.delay.add(sent, at, serial, self.constants.filter_ms);
            self.jitter.add(sent, at, packet.wire, share);
        } else if fate == Fate::Lost {
            self.delay.note_loss();
        }
        self.delivery.add(outcome, self.constants.delivery_ms);
        self.spread.add(outcome, burst)
    }

    pub fn add_round_trip(&mut self, sample: Span) {
        let [full, empty] = [sample, sample - self.delay.latest()].map(|it| it.max(MIN_ROUND_TRIP));
        let toward = |mean: Span, sample: Span| mean + (sample - mean) * ROUND_TRIP_GAIN;
        let moved = self.trips.map(|trips| (toward(trips.0, full), toward(trips.1, empty)));
        self.trips = moved.or(Some((full, empty)));
    }

    pub fn round_trip(&self) -> Span {
        self.trips.map_or(FIRST_ROUND_TRIP, |trips| trips.0)
    }

    /// The round trip without the queue on the way forward.
    pub fn empty_trip(&self) -> Span {
        self.trips.map_or(FIRST_ROUND_TRIP, |trips| trips.1)
    }

    /// How fast the link serves a flow that has been getting `share`.
    pub fn link_rate(&self, share: Rate) -> Rate {
        self.spread.rate().map_or(share, |spread| spread.max(share))
    }

    pub fn delivered(&self) -> Option<Rate> {
        self.delivery.rate(self.constants.delivery_ms)
    }

    /// The standing queue, with ECN marks counted as more of it. The root lets the few marks of a
    /// classic queue count, as well as the many of L4S.
    pub fn congestion(&self) -> Span {
        self.delay.queue() + self.constants.mark_ms * self.delivery.marked().sqrt()
    }

    /// The part of the standing queue that may be nothing but jitter.
    pub fn allowance(&self) -> Span {
        let Constants { free_jump_ms, jitter_gain, least_jitter_ms, most_jitter_ms, .. } =
            self.constants;
        ((self.jitter.jump - free_jump_ms) * jitter_gain).min(most_jitter_ms).max(least_jitter_ms)
    }
}
