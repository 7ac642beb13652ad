//! `tide`'s model of the path: all the estimates that it derives from per-packet feedback.

use super::constants::Constants;
use super::delivery_rate::DeliveryEstimator;
use super::jitter::JitterEstimator;
use super::packet_train::PacketTrainEstimator;
use super::queue_delay::QueueDelayEstimator;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{Rate, Span};

/// The RTT until one is measured.
const INITIAL_ROUND_TRIP: Span = Span::millis(100);

/// The EWMA gain of the RTT.
const ROUND_TRIP_GAIN: f64 = 0.2;

const MIN_ROUND_TRIP: Span = Span::millis(1);

/// The path's queuing delay, jitter, delivered rate, capacity and RTT. Rates include headers.
pub struct PathEstimate {
    constants: Constants,
    pub delay: QueueDelayEstimator,
    pub jitter: JitterEstimator,
    pub delivery: DeliveryEstimator,
    pub packet_train: PacketTrainEstimator,
    round_trip: Option<Span>,
    base_rtt: Option<Span>,
}

impl PathEstimate {
    pub fn new(constants: Constants, priority: f64) -> Self {
        // The subtracted serialisation time effectively adds to the target delay, so it is weighted
        // by priority too.
        let constants = Constants {
            serialisation_weight: constants.serialisation_weight * priority.sqrt(),
            ..constants
        };
        Self {
            constants,
            delay: QueueDelayEstimator::new(),
            jitter: JitterEstimator::default(),
            delivery: DeliveryEstimator::default(),
            packet_train: PacketTrainEstimator::default(),
            round_trip: None,
            base_rtt: None,
        }
    }

    /// Adds a packet's feedback, and returns its packet pair rate, if it ends a pair.
    pub fn add(&mut self, outcome: &Outcome, base_rate: Rate, burst: Rate) -> Option<Rate> {
        let Outcome { packet, sent, fate } = *outcome;
        if let Fate::Arrived { at, .. } = fate {
            let serialisation =
                packet.wire / self.link_rate(base_rate) * self.constants.serialisation_weight;
            self.delay.add(sent, at, serialisation, self.constants.filter_ms);
            self.jitter.add(sent, at, packet.wire, base_rate);
        } else if fate == Fate::Lost {
            self.delay.handle_loss();
        }
        self.delivery.add(outcome, self.constants.delivery_ms);
        self.packet_train.add(outcome, burst)
    }

    pub fn add_round_trip(&mut self, sample: Span) {
        let smooth = |mean: Option<Span>, sample: Span| {
            let sample = sample.max(MIN_ROUND_TRIP);
            mean.map_or(sample, |mean| mean + (sample - mean) * ROUND_TRIP_GAIN)
        };
        self.round_trip = Some(smooth(self.round_trip, sample));
        self.base_rtt = Some(smooth(self.base_rtt, sample - self.delay.latest()));
    }

    pub fn round_trip(&self) -> Span {
        self.round_trip.unwrap_or(INITIAL_ROUND_TRIP)
    }

    /// The RTT without the forward queuing delay.
    pub fn base_rtt(&self) -> Span {
        self.base_rtt.unwrap_or(INITIAL_ROUND_TRIP)
    }

    /// The link's rate for this flow: the packet train rate, and at least the base rate.
    pub fn link_rate(&self, base_rate: Rate) -> Rate {
        self.packet_train.rate().map_or(base_rate, |train_rate| train_rate.max(base_rate))
    }

    pub fn delivered_rate(&self) -> Option<Rate> {
        self.delivery.rate(self.constants.delivery_ms)
    }

    /// The standing queuing delay + `mark_ms` × √(marking fraction). The root makes the few marks
    /// of a classic AQM count, as well as the many of L4S.
    pub fn congestion_delay(&self) -> Span {
        self.delay.standing() + self.constants.mark_ms * self.delivery.marked().sqrt()
    }

    /// The part of the standing queuing delay that may be only jitter.
    pub fn jitter_margin(&self) -> Span {
        let Constants { ignored_jump_ms, jitter_gain, min_jitter_ms, max_jitter_ms, .. } =
            self.constants;
        ((self.jitter.jump - ignored_jump_ms) * jitter_gain).min(max_jitter_ms).max(min_jitter_ms)
    }
}
