//! The PIE AQM (RFC 8033 Appendix A), with ECN (§5.1) and the cap on each adjustment (§5.5).

use super::fifo::Fifo;
use super::signals::DropsAndMarks;
use crate::lab::path::bernoulli::bernoulli;
use crate::lab::path::packet::{InFlightPacket, MTU};
use crate::protocol::model::{DataSize, Random, Seed, Span, Time};

/// `QDELAY_REF`.
const TARGET: Span = Span::millis(15);
const MAX_BURST: Span = Span::millis(150);
/// `T_UPDATE`.
const UPDATE_INTERVAL: Span = Span::millis(15);
/// The gains on the delay's error and on its change, per second.
const ALPHA: f64 = 0.125;
const BETA: f64 = 1.25;
/// `(limit, divisor)`: while the drop probability is below `limit`, each step is divided by
/// `divisor` (§4.2).
const STEP_DIVISORS: [(f64, f64); 6] =
    [(1e-6, 2048.0), (1e-5, 512.0), (1e-4, 128.0), (1e-3, 32.0), (1e-2, 8.0), (1e-1, 2.0)];
/// From this probability on, packets are dropped even if they could be marked, and steps are capped.
const HIGH_PROBABILITY: f64 = 0.1;
const MAX_STEP: f64 = 0.02;
/// Below this probability, nothing is dropped while the delay is under half the target (§4.1).
const BYPASS_PROBABILITY: f64 = 0.2;
const IDLE_DECAY: f64 = 0.98;

/// A FIFO queue with PIE's drop probability and burst allowance.
pub struct Pie<B> {
    fifo: Fifo<B>,
    target: Span,
    ecn: bool,
    random: Random,
    probability: f64,
    /// The queuing delay of the last packet dequeued, or zero if that emptied the queue.
    delay: Span,
    old_delay: Span,
    burst_allowance: Span,
    next_update: Time,
}

impl<B> Pie<B> {
    pub fn new(target: Option<Span>, ecn: bool, seed: Seed, start: Time) -> Self {
        Self {
            fifo: Fifo::new(),
            target: target.unwrap_or(TARGET),
            ecn,
            random: seed.random(),
            probability: 0.0,
            delay: Span::ZERO,
            old_delay: Span::ZERO,
            burst_allowance: MAX_BURST,
            next_update: start,
        }
    }

    pub fn size(&self) -> DataSize {
        self.fifo.size()
    }

    pub fn push(
        &mut self,
        now: Time,
        in_flight: InFlightPacket<B>,
        signals: &mut DropsAndMarks<B>,
    ) {
        self.run_due_updates(now);
        let was_low = self.old_delay < self.target / 2.0;
        if self.probability == 0.0 && was_low && self.delay < self.target / 2.0 {
            self.burst_allowance = MAX_BURST;
        }
        let bypass = self.burst_allowance > Span::ZERO
            || (was_low && self.probability < BYPASS_PROBABILITY)
            || self.fifo.size() <= MTU + MTU;
        if bypass || !bernoulli(&mut self.random, self.probability) {
            self.fifo.push(in_flight);
        } else if let Some(marked) =
            signals.mark_or_drop(in_flight, self.ecn && self.probability < HIGH_PROBABILITY)
        {
            self.fifo.push(marked);
        }
    }

    pub fn pop(&mut self, now: Time) -> Option<InFlightPacket<B>> {
        self.run_due_updates(now);
        self.delay = if self.fifo.packets() > 1 { self.fifo.head_delay(now) } else { Span::ZERO };
        self.fifo.pop()
    }

    /// Runs the periodic probability updates that became due since the last push or pop.
    fn run_due_updates(&mut self, now: Time) {
        while self.next_update <= now {
            self.next_update += UPDATE_INTERVAL;
            let step = ALPHA * (self.delay - self.target).as_secs()
                + BETA * (self.delay - self.old_delay).as_secs();
            self.probability += match STEP_DIVISORS.iter().find(|row| self.probability < row.0) {
                Some((_, divisor)) => step / divisor,
                None => step.min(MAX_STEP),
            };
            if self.delay == Span::ZERO && self.old_delay == Span::ZERO {
                self.probability *= IDLE_DECAY;
            }
            self.probability = self.probability.clamp(0.0, 1.0);
            self.old_delay = self.delay;
            self.burst_allowance = (self.burst_allowance - UPDATE_INTERVAL).max(Span::ZERO);
        }
    }
}
