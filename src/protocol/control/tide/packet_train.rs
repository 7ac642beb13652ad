//! `tide`'s capacity estimate from packet train dispersion: the arrival rate of a burst.

use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Smaller packets, such as audio and padding, have too short a serialisation time to measure.
const MIN_PACKET_SIZE: DataSize = DataSize::bytes(400);

/// Packets sent further apart than this are of different frames.
const MAX_SEND_GAP: Span = Span::millis(20);

/// The time constant of the average. One frame has too few packets to give a rate.
const TIME_CONSTANT: Span = Span::millis(500);

/// The minimum data for an estimate: a few packet pairs.
const MIN_DATA: DataSize = DataSize::bytes(2500);

/// The dispersion that is assumed for packets that arrive together.
const MIN_DISPERSION: Span = Span::micros(100);

/// A pair's arrival gap is clamped to this range, which limits the effect of a clock step.
const MIN_ARRIVAL_GAP: Span = Span::millis(-100);
const MAX_ARRIVAL_GAP: Span = Span::secs(1);

/// Estimates the link's rate as the bits in recent packet pairs / the sum of their arrival gaps.
#[derive(Default)]
pub struct PacketTrainEstimator {
    /// When the last large packet was sent, and when it arrived.
    last: Option<(Time, Time)>,
    /// The bytes that have arrived since that packet.
    between: DataSize,
    /// Bits and seconds.
    sums: EwmaRatio,
}

impl PacketTrainEstimator {
    /// Adds a packet. If it ends a pair that was sent faster than `burst`, returns the pair's
    /// arrival rate.
    pub fn add(&mut self, outcome: &Outcome, burst: Rate) -> Option<Rate> {
        let pair = self.pair(outcome, burst);
        let (size, gap) = pair.unwrap_or_default();
        self.sums.add(outcome.sent, size.as_bits(), gap.as_secs(), TIME_CONSTANT);
        pair.map(|_| size / gap.max(MIN_DISPERSION))
    }

    /// The size and the arrival gap of the pair that this packet ends, if any.
    fn pair(&mut self, outcome: &Outcome, burst: Rate) -> Option<(DataSize, Span)> {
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
        is_burst.then(|| (size, (at - arrived).clamp(MIN_ARRIVAL_GAP, MAX_ARRIVAL_GAP)))
    }

    /// The packet train rate, including headers. Jitter and cross traffic lower it.
    pub fn rate(&self) -> Option<Rate> {
        let is_known = self.sums.numerator >= MIN_DATA.as_bits();
        is_known.then(|| Rate::bps(self.sums.ratio(MIN_DISPERSION.as_secs())))
    }
}
