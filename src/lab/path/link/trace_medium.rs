//! A medium that replays the delivery opportunities of a trace.

use std::sync::Arc;

use super::medium::{Medium, Transmission};
use crate::lab::path::packet::MTU;
use crate::lab::path::trace::Trace;
use crate::protocol::model::{DataSize, Rate, Span};

/// A medium that sends up to one MTU at each delivery opportunity, with no serialization delay.
///
/// As in Mahimahi, several packets can share an opportunity, and one packet can span several.
pub struct TraceMedium {
    trace: Arc<Trace>,
    /// The time in the trace at which the case starts.
    offset: Span,
    busy_until: Span,
    /// The index of the current opportunity.
    opportunity: u64,
    /// The unused part of the current opportunity.
    remaining: DataSize,
}

impl TraceMedium {
    pub fn new(trace: Arc<Trace>, offset: Span) -> Self {
        Self { trace, offset, busy_until: Span::ZERO, opportunity: 0, remaining: MTU }
    }

    /// The time of the current opportunity.
    fn next_time(&self) -> Span {
        self.trace.time_of(self.opportunity) - self.offset
    }

    fn opportunities_before(&self, elapsed: Span) -> u64 {
        self.trace.opportunities_before(elapsed + self.offset)
    }

    fn advance_to(&mut self, opportunity: u64) {
        self.opportunity = opportunity;
        self.remaining = MTU;
    }
}

impl Medium for TraceMedium {
    fn ready_at(&mut self, now: Span) -> Span {
        let idle_from = now.max(self.busy_until);
        if self.next_time() < idle_from {
            self.advance_to(self.opportunities_before(idle_from));
        }
        self.next_time()
    }

    fn transmit(&mut self, _now: Span, size: DataSize) -> Transmission {
        let mut unsent = size;
        while unsent > self.remaining {
            unsent -= self.remaining;
            self.advance_to(self.opportunity + 1);
        }
        self.busy_until = self.next_time();
        self.remaining -= unsent;
        if self.remaining == DataSize::ZERO {
            self.advance_to(self.opportunity + 1);
        }
        Transmission::instant(self.busy_until)
    }

    fn nominal_rate(&self, _now: Span) -> Rate {
        self.trace.mean_rate()
    }

    fn mean_rate(&self, from: Span, to: Span) -> Rate {
        let count = self.opportunities_before(to) - self.opportunities_before(from);
        MTU / (to - from) * count as f64
    }
}
