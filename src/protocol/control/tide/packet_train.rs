//! `tide`'s capacity estimate from packet train dispersion: the arrival rate of a burst.

use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Smaller packets, such as audio and padding, have too short a serialisation time to measure.
const MIN_PACKET_SIZE: DataSize = DataSize::bytes(400);

/// Packets sent further apart than this are of different frames.
const MAX_SEND_GAP: Span = Span::millis(20);

/// Pairs that leave at over this multiple of the flow's rate count for the train rate.
const TRAIN_FACTOR: f64 = 1.1;

/// Pairs that leave at over this multiple count for the capacity too.
const BURST_FACTOR: f64 = 3.0;

/// The dispersion that is assumed for packets that arrive together.
const MIN_DISPERSION: Span = Span::micros(100);

/// The capacity is this quantile of the packet pair rates. It is above the median because jitter
/// and cross traffic only widen a pair's gap.
const CAPACITY_QUANTILE: f64 = 0.65;

/// The nth pair moves the capacity with a gain of 2/(n + 4), and at least this.
const MIN_CAPACITY_GAIN: f64 = 0.03;

/// Estimates the link's rate from the arrival gaps of packets that were sent in bursts.
#[derive(Default)]
pub struct PacketTrainEstimator {
    /// When the last large packet was sent, and when it arrived.
    last: Option<(Time, Time)>,
    /// The bytes that have arrived since that packet.
    between: DataSize,
    /// The bits in recent pairs, and the seconds in their gaps.
    sums: EwmaRatio,
    capacity: Option<Rate>,
    pairs: f64,
}

impl PacketTrainEstimator {
    /// Adds a packet. The flow sends at `rate`, and the train rate is averaged over `time_constant`.
    pub fn add(&mut self, outcome: &Outcome, rate: Rate, time_constant: Span) {
        let send_gap = self.last.map_or(Span::ZERO, |(sent, _)| outcome.sent - sent);
        let pair = self.pair(outcome, rate * TRAIN_FACTOR, time_constant);
        let (size, gap) = pair.unwrap_or_default();
        self.sums.add(outcome.sent, size.as_bits(), gap.as_secs(), time_constant);
        if pair.is_some() && send_gap < size / (rate * BURST_FACTOR) {
            let capacity = self.capacity.unwrap_or(rate * BURST_FACTOR);
            let rate = size / gap.max(MIN_DISPERSION);
            self.pairs += 1.0;
            let gain = (2.0 / (self.pairs + 4.0)).max(MIN_CAPACITY_GAIN);
            let direction = CAPACITY_QUANTILE - if rate > capacity { 0.0 } else { 1.0 };
            self.capacity = Some(capacity * (gain * direction).exp());
        }
    }

    /// The size and the arrival gap of the pair that this packet ends, if any.
    fn pair(&mut self, outcome: &Outcome, burst: Rate, max_gap: Span) -> Option<(DataSize, Span)> {
        let Fate::Arrived { at, .. } = outcome.fate else {
            self.last = None;
            return None;
        };
        self.between += outcome.packet.wire;
        if outcome.packet.wire < MIN_PACKET_SIZE {
            return None;
        }
        let size = std::mem::take(&mut self.between);
        let (sent, arrived) = self.last.replace((outcome.sent, at))?;
        let is_burst = outcome.sent - sent < (size / burst).min(MAX_SEND_GAP);
        // The limits on the gap bound the effect of a clock step.
        is_burst.then(|| (size, (at - arrived).clamp(-MAX_SEND_GAP, max_gap)))
    }

    /// The packet train rate, once there have been a few pairs. Jitter and cross traffic lower it.
    pub fn rate(&self) -> Option<Rate> {
        let is_known = self.sums.numerator >= (MIN_PACKET_SIZE * 6.0).as_bits();
        is_known.then(|| Rate::bps(self.sums.ratio(MIN_DISPERSION.as_secs())))
    }

    /// The link's whole capacity. It holds only while frames are sent much faster than that.
    pub fn capacity(&self) -> Option<Rate> {
        self.capacity
    }

    pub fn forget_capacity(&mut self) {
        self.capacity = None;
        self.pairs = 0.0;
    }
}
