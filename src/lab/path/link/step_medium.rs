//! A medium whose capacity is constant, or changes in steps at given times.

use super::medium::{Medium, NEVER, Transmission};
use crate::lab::path::settings::Schedule;
use crate::protocol::model::{DataSize, Rate, Span};

/// A medium that serializes packets at the rate of a capacity schedule.
pub struct StepMedium {
    capacity: Schedule<Rate>,
    busy_until: Span,
}

impl StepMedium {
    pub fn new(capacity: Schedule<Rate>) -> Self {
        Self { capacity, busy_until: Span::ZERO }
    }

    /// The start, end and rate of each step. The first step is cut to start at `from`.
    fn steps_from(&self, from: Span) -> impl Iterator<Item = (Span, Span, Rate)> {
        let capacity = &self.capacity;
        std::iter::successors(Some(from), |&start| capacity.next_change(start))
            .map(|start| (start, capacity.next_change(start).unwrap_or(NEVER), capacity.at(start)))
    }

    /// If the capacity changes during a packet, its remaining bits are sent at the new rate.
    fn serialize(&self, now: Span, size: DataSize) -> Transmission {
        let mut bits = size.as_bits();
        for (start, step_end, rate) in self.steps_from(now) {
            let step_bits = rate.as_bps() * (step_end - start).as_secs();
            if step_bits >= bits {
                let end = start + Span::from_secs(bits / rate.as_bps());
                return Transmission { end, serialization: (size / rate).min(end - now) };
            }
            bits -= step_bits;
        }
        Transmission::instant(NEVER)
    }
}

impl Medium for StepMedium {
    fn ready_at(&mut self, now: Span) -> Span {
        let idle = now.max(self.busy_until);
        if self.capacity.at(idle) > Rate::ZERO {
            return idle;
        }
        self.steps_from(idle)
            .find(|&(.., rate)| rate > Rate::ZERO)
            .map_or(NEVER, |(start, ..)| start)
    }

    fn transmit(&mut self, now: Span, size: DataSize) -> Transmission {
        let transmission = self.serialize(now, size);
        self.busy_until = transmission.end;
        transmission
    }

    fn nominal_rate(&self, now: Span) -> Rate {
        self.capacity.at(now)
    }

    fn mean_rate(&self, from: Span, to: Span) -> Rate {
        self.steps_from(from)
            .take_while(|&(start, ..)| start < to)
            .map(|(start, end, rate)| rate * ((end.min(to) - start) / (to - from)))
            .sum()
    }
}
