//! Holding a share beside traffic that fills the queue until it loses a packet.

use super::constants::Constants;
use crate::control::{Fate, Outcome};
use crate::model::{DataSize, Rate, Span, Time};

/// What TCP adds to its window in a round trip.
const SEGMENT: DataSize = DataSize::bytes(1500);

/// The shortest round, so that the change of the queue over it is more than noise.
const LEAST_ROUND: Span = Span::millis(200);

/// The link's capacity, from how far apart it delivers packets that were sent together.
#[derive(Default)]
struct Dispersion {
    last: Option<(u64, Time, Time)>,
    bits: f64,
    secs: f64,
    pairs: u32,
}

impl Dispersion {
    fn add(&mut self, outcome: &Outcome) {
        let Fate::Arrived { at, .. } = outcome.fate else { return };
        let packet = outcome.packet;
        if packet.wire < DataSize::bytes(500) {
            self.last = None;
            return;
        }
        let Some((number, sent, arrived)) = self.last.replace((packet.number, outcome.sent, at))
        else {
            return;
        };
        if packet.number == number + 1 && outcome.sent - sent < Span::millis(4) {
            self.bits = self.bits * 0.99 + packet.wire.as_bits();
            self.secs = self.secs * 0.99 + (at - arrived).as_secs().clamp(0.0, 0.1);
            self.pairs = self.pairs.saturating_add(1);
        }
    }

    fn capacity(&self) -> Option<Rate> {
        (self.pairs >= 10 && self.secs > 0.0).then(|| Rate::bps(self.bits / self.secs))
    }
}

pub struct Contest {
    pub rate: Rate,
    pub began: Time,
    dispersion: Dispersion,
    /// When this round began, and the queue then.
    round: (Time, Span),
    /// Packets sent before this have had their answer.
    cut: Time,
    starting: u32,
}

impl Contest {
    pub fn new(now: Time, rate: Rate, queue: Span, fresh: bool) -> Self {
        let dispersion = Dispersion::default();
        Self {
            rate,
            began: now,
            dispersion,
            round: (now, queue),
            cut: now,
            starting: if fresh { 2 } else { 0 },
        }
    }

    pub fn capacity(&self) -> Option<Rate> {
        self.dispersion.capacity()
    }

    pub fn add(&mut self, now: Time, outcome: &Outcome, constants: &Constants) {
        self.dispersion.add(outcome);
        let congested = matches!(outcome.fate, Fate::Lost | Fate::Arrived { marked: true, .. });
        if congested && outcome.sent > self.cut {
            self.cut = now;
            self.starting = self.starting.saturating_sub(1);
            self.rate = self.rate * constants.contest_cut;
        }
    }

    pub fn advance(&mut self, now: Time, queue: Span, round_trip: Span, constants: &Constants) {
        let (since, before) = self.round;
        let round = now - since;
        if round < LEAST_ROUND {
            return;
        }
        self.round = (now, queue);
        let rounds = round / round_trip;
        let capacity = self.capacity();
        if capacity.is_some_and(|capacity| self.rate >= capacity * constants.contest_share) {
            self.starting = 0;
        }
        let growth = (queue - before) / round_trip;
        if growth < -0.02 {
            return;
        }
        if self.starting > 0 {
            self.rate = self.rate * (1.0 + 0.5 * rounds.min(1.0));
        } else {
            self.rate = (self.rate + SEGMENT / round_trip * rounds) / (1.0 + growth);
        }
        if let Some(capacity) = capacity {
            self.rate = self.rate.min(capacity * constants.contest_most);
        }
    }
}
