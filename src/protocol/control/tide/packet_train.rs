//! How fast the link delivers packets that were sent in a burst.

use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Smaller packets, such as audio and padding, take the link too short a time to measure.
const LARGE: DataSize = DataSize::bytes(400);

/// Packets sent further apart than this are of different frames.
const MAX_GAP: Span = Span::millis(20);

/// One frame is too few packets to tell a rate from, so it is that of about this long.
const MEMORY: Span = Span::millis(500);

/// The least that a rate is told from: a few pairs of packets.
const LEAST: DataSize = DataSize::bytes(2500);

/// Packets that arrive together are taken to be this far apart.
const MIN_TIME: Span = Span::micros(100);

/// One pair's gap counts between these, so that a step of the peer's clock is soon forgotten.
const GAPS: (Span, Span) = (Span::millis(-100), Span::secs(1));

#[derive(Default)]
pub struct PacketTrainEstimator {
    /// When the last large packet was sent, and when it arrived.
    last: Option<(Time, Time)>,
    /// What arrived since.
    between: DataSize,
    /// Bits and seconds.
    sums: EwmaRatio,
}

impl PacketTrainEstimator {
    /// If the packet ends a pair that left faster than `burst`, gives the rate at which it arrived.
    pub fn add(&mut self, outcome: &Outcome, burst: Rate) -> Option<Rate> {
        let pair = self.pair(outcome, burst);
        let (size, gap) = pair.unwrap_or_default();
        self.sums.add(outcome.sent, size.as_bits(), gap.as_secs(), MEMORY);
        pair.map(|_| size / gap.max(MIN_TIME))
    }

    fn pair(&mut self, outcome: &Outcome, burst: Rate) -> Option<(DataSize, Span)> {
        let Fate::Arrived { at, .. } = outcome.fate else {
            self.last = None;
            return None;
        };
        self.between += outcome.packet.wire;
        if outcome.packet.wire < LARGE {
            return None;
        }
        let size = std::mem::take(&mut self.between);
        let (sent, arrived) = self.last.replace((outcome.sent, at))?;
        let is_burst = outcome.sent - sent < (size / burst).min(MAX_GAP);
        is_burst.then(|| (size, (at - arrived).clamp(GAPS.0, GAPS.1)))
    }

    /// With every header. Jitter and other traffic make it less than the link's capacity.
    pub fn rate(&self) -> Option<Rate> {
        let is_known = self.sums.part >= LEAST.as_bits();
        is_known.then(|| Rate::bps(self.sums.ratio(MIN_TIME.as_secs())))
    }
}
