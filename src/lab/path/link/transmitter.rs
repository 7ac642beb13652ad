//! How long a link takes to send a packet.

use std::sync::Arc;

use crate::lab::path::packet::MTU;
use crate::lab::path::settings::Schedule;
use crate::lab::path::trace::Trace;
use crate::protocol::model::{DataSize, Rate, Span};

/// Later than any case ends: when a link that has no capacity left will send.
const NEVER: Span = Span::nanos(i64::MAX);

/// What a limited link can carry. Its times count from the case's start.
#[derive(Debug, Clone)]
pub enum Capacity {
    Steps(Schedule<Rate>),
    Trace(Arc<Trace>),
}

impl Capacity {
    /// The rate by which the queue is sized: the step in force, or a trace's mean.
    pub fn nominal(&self, elapsed: Span) -> Rate {
        match self {
            Self::Steps(steps) => steps.at(elapsed),
            Self::Trace(trace) => trace.mean_rate(),
        }
    }

    pub fn mean(&self, from: Span, to: Span) -> Rate {
        match self {
            Self::Steps(steps) => stretches(steps, from)
                .take_while(|&(begin, ..)| begin < to)
                .map(|(begin, end, rate)| rate * ((end.min(to) - begin) / (to - from)))
                .sum(),
            Self::Trace(trace) => {
                MTU / (to - from) * (trace.chances_before(to) - trace.chances_before(from)) as f64
            }
        }
    }
}

/// The beginning, the end and the rate of each step, from `from` on.
fn stretches(steps: &Schedule<Rate>, from: Span) -> impl Iterator<Item = (Span, Span, Rate)> {
    std::iter::successors(Some(from), |&begin| steps.next_change(begin))
        .map(|begin| (begin, steps.next_change(begin).unwrap_or(NEVER), steps.at(begin)))
}

/// The sending of one packet.
pub struct Transmission {
    /// When its last bit leaves.
    pub ends: Span,
    /// Its size over the rate: serial(n) of RFC 8868 §4.5.2. A trace sends in no time.
    pub serial: Span,
}

/// Sends one packet at a time.
pub struct Transmitter {
    pub capacity: Capacity,
    busy_until: Span,
    /// The trace's chance that is in use, and what is left of it.
    chance: u64,
    room: DataSize,
}

impl Transmitter {
    pub fn new(capacity: Capacity) -> Self {
        Self { capacity, busy_until: Span::ZERO, chance: 0, room: MTU }
    }

    /// The first time from `now` on at which it can take a packet.
    pub fn ready_at(&mut self, now: Span) -> Span {
        let free = now.max(self.busy_until);
        match &self.capacity {
            Capacity::Steps(steps) => stretches(steps, free)
                .find(|&(.., rate)| rate > Rate::ZERO)
                .map_or(NEVER, |(begin, ..)| begin),
            Capacity::Trace(trace) => {
                if trace.time_of(self.chance) < free {
                    (self.chance, self.room) = (trace.chances_before(free), MTU);
                }
                trace.time_of(self.chance)
            }
        }
    }

    /// Takes a packet at the time that [`Self::ready_at`] gave.
    pub fn transmit(&mut self, now: Span, size: DataSize) -> Transmission {
        let transmission = match &self.capacity {
            Capacity::Steps(steps) => transmit_by_steps(steps, now, size),
            Capacity::Trace(trace) => {
                // As in Mahimahi, packets share a chance, and one packet may span several.
                let mut left = size;
                while left > self.room {
                    (left, self.chance, self.room) = (left - self.room, self.chance + 1, MTU);
                }
                let ends = trace.time_of(self.chance);
                self.room -= left;
                if self.room == DataSize::ZERO {
                    (self.chance, self.room) = (self.chance + 1, MTU);
                }
                Transmission { ends, serial: Span::ZERO }
            }
        };
        self.busy_until = transmission.ends;
        transmission
    }
}

/// A packet that is under way at a step sends its remaining bits at the new rate.
fn transmit_by_steps(steps: &Schedule<Rate>, now: Span, size: DataSize) -> Transmission {
    let mut bits = size.as_bits();
    for (begin, end, rate) in stretches(steps, now) {
        let possible = rate.as_bps() * (end - begin).as_secs();
        if possible >= bits {
            let ends = begin + Span::from_secs(bits / rate.as_bps());
            return Transmission { ends, serial: (size / rate).min(ends - now) };
        }
        bits -= possible;
    }
    Transmission { ends: NEVER, serial: Span::ZERO }
}
