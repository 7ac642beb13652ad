//! `tide`'s model of the path: all that it measures from per-packet feedback. It decides nothing.

use super::constants::{Constants, MEMORY, SAMPLE_GAIN};
use super::contention::{ContentionDetector, ContentionInput};
use super::delivery_rate::DeliveryEstimator;
use super::jitter::JitterEstimator;
use super::loss::LossEstimator;
use super::packet_train::PacketTrainEstimator;
use super::queue_delay::QueueDelayEstimator;
use crate::protocol::control::controller::{Fate, Feedback, Outcome};
use crate::protocol::model::{DEFAULT_RTT, Rate, Span, Time, VideoFormat};

/// A link delivers in bursts, as a cellular one does, if its typical delay jump is over this.
const BURSTY_LINK_JUMP: Span = Span::millis(20);

/// A link is large if its capacity is over this, and over this multiple of the flow's rate.
const LARGE_LINK_CAPACITY: Rate = Rate::kbps(7000.0);
const LARGE_LINK_RATIO: f64 = 3.0;

/// The path's queuing delay, jitter, delivered rate, capacity, loss and RTT. Rates include headers.
pub struct PathModel {
    constants: Constants,
    priority: f64,
    pub delay: QueueDelayEstimator,
    pub jitter: JitterEstimator,
    pub delivery: DeliveryEstimator,
    pub loss: LossEstimator,
    pub packet_train: PacketTrainEstimator,
    /// The source's frame interval, and at least that of 30 frames/s.
    pub frame_interval: Span,
    contention: ContentionDetector,
    round_trip: Option<Span>,
    base_rtt: Option<Span>,
    /// The longest recent wait for feedback because some was lost on its way back.
    pub feedback_gap: Span,
}

impl PathModel {
    pub fn new(constants: Constants, priority: f64) -> Self {
        Self {
            constants,
            priority,
            delay: QueueDelayEstimator::new(),
            jitter: JitterEstimator::default(),
            delivery: DeliveryEstimator::default(),
            loss: LossEstimator::default(),
            packet_train: PacketTrainEstimator::default(),
            frame_interval: VideoFormat::CIF_30.interval,
            contention: ContentionDetector::default(),
            round_trip: None,
            base_rtt: None,
            feedback_gap: Span::ZERO,
        }
    }

    /// Adds feedback that came `elapsed` after the last. The flow sends at `rate`.
    pub fn update(&mut self, feedback: &Feedback, elapsed: Span, rate: Rate) {
        for outcome in &feedback.packets {
            self.add(outcome, rate);
        }
        if let Some(sample) = feedback.round_trip {
            let smooth = |mean: Option<Span>, sample: Span| {
                let sample = sample.max(Span::millis(1));
                mean.map_or(sample, |mean| mean + (sample - mean) * SAMPLE_GAIN)
            };
            self.round_trip = Some(smooth(self.round_trip, sample));
            self.base_rtt = Some(smooth(self.base_rtt, sample - self.delay.latest()));
            let input = ContentionInput {
                now: self.as_of(),
                elapsed,
                base_rtt: self.base_rtt(),
                standing: self.delay.standing(),
                jump: self.jitter.jump,
                share: rate / self.link_rate(rate),
                capacity: self.capacity(rate),
            };
            self.contention.update(&input, self.constants.contention_ms);
        }
        self.feedback_gap = self.feedback_gap * (-(elapsed / MEMORY)).exp();
        if feedback.packets.iter().any(|outcome| outcome.fate == Fate::Unknown) {
            self.feedback_gap = self.feedback_gap.max(elapsed.min(Span::secs(1)));
        }
    }

    fn add(&mut self, outcome: &Outcome, rate: Rate) {
        let Outcome { packet, sent, fate } = *outcome;
        if let Fate::Arrived { at, .. } = fate {
            // The subtracted serialisation time in effect adds to the target delay, so it is weighted
            // by priority too.
            let weight = self.constants.serialisation_weight * self.priority.sqrt();
            let serialisation = packet.wire / self.link_rate(rate) * weight;
            self.delay.add(sent, at, serialisation, self.filter_time());
            self.contention.add_packet(sent, self.delay.latest() - serialisation);
            self.jitter.add(sent, at, packet.wire, rate);
        } else if fate == Fate::Lost {
            self.delay.handle_loss();
        }
        self.loss.add(outcome, self.delay.latest(), self.feedback_delay());
        self.delivery.add(outcome, self.constants.delivery_ms);
        self.packet_train.add(outcome, rate, self.constants.delivery_ms);
    }

    /// Returns whether the route has changed. The new route's longer RTT is then no queue of the
    /// feedback's.
    pub fn detect_route_change(&mut self, rate: Rate, is_competing: bool) -> bool {
        let has_changed = self.delay.detect_route_change(rate, is_competing);
        if has_changed {
            self.base_rtt = self.round_trip;
            self.contention = ContentionDetector::default();
        }
        has_changed
    }

    /// The queuing delay that the rate is controlled by.
    pub fn queue(&self) -> Span {
        self.delay.standing().max(self.contention_queue())
    }

    /// The queuing delay that the load of a contended medium stands for, and otherwise zero.
    pub fn contention_queue(&self) -> Span {
        self.contention.queue(self.as_of(), self.constants.contention_gain)
    }

    /// Whether the feedback waits in a queue, which is the first sign of a contended medium.
    pub fn is_feedback_queued(&self) -> bool {
        self.contention.return_queue > self.constants.contention_ms
    }

    /// The window of the minimum filter on queuing delay.
    fn filter_time(&self) -> Span {
        self.frame_interval * self.constants.filter_frames
    }

    /// The time from a change of the rate until the queuing delay estimate shows it.
    pub fn feedback_delay(&self) -> Span {
        self.base_rtt() + self.filter_time()
    }

    /// The send time of the newest packet that has arrived. The model describes the path at that time.
    pub fn as_of(&self) -> Time {
        self.delay.newest_sent
    }

    pub fn round_trip(&self) -> Span {
        self.round_trip.unwrap_or(DEFAULT_RTT)
    }

    /// The RTT without the forward queuing delay.
    pub fn base_rtt(&self) -> Span {
        self.base_rtt.unwrap_or(DEFAULT_RTT)
    }

    /// The link's rate for this flow: the packet train rate, and at least the flow's own `rate`.
    pub fn link_rate(&self, rate: Rate) -> Rate {
        self.packet_train.rate().map_or(rate, |train_rate| train_rate.max(rate))
    }

    /// How bursty the link is, from 0 for a wire to 1 for a cellular link.
    pub fn burstiness(&self) -> f64 {
        ((self.jitter.jump / BURSTY_LINK_JUMP - 1.0) / 2.0).clamp(0.0, 1.0)
    }

    /// The link's whole capacity, as far as it is known, and at least the flow's own `rate`.
    pub fn capacity(&self, rate: Rate) -> Rate {
        self.packet_train.capacity().unwrap_or(rate).max(self.link_rate(rate))
    }

    /// The capacity, if the link is large beside the flow's `rate`. The packet pairs of a bursty link
    /// overstate it, and a low train rate shows that it is out of date.
    pub fn large_capacity(&self, rate: Rate) -> Option<Rate> {
        let is_trusted = self.burstiness() == 0.0 && self.link_rate(rate) > rate * 1.5;
        let capacity = self.capacity(rate);
        (is_trusted && capacity > LARGE_LINK_CAPACITY.max(rate * LARGE_LINK_RATIO))
            .then_some(capacity)
    }

    pub fn delivered_rate(&self) -> Option<Rate> {
        self.delivery.rate(self.constants.delivery_ms)
    }

    /// The part of the standing queuing delay that may be only jitter.
    pub fn jitter_margin(&self) -> Span {
        let Constants { ignored_jump_ms, jitter_gain, min_jitter_ms, max_jitter_ms, .. } =
            self.constants;
        ((self.jitter.jump - ignored_jump_ms) * jitter_gain).min(max_jitter_ms).max(min_jitter_ms)
    }
}
