//! The FQ-CoDel scheduler and AQM (RFC 8290 §4).
//!
//! Every flow has its own queue, so there are no hash collisions. On overflow it drops only as many
//! packets as necessary. The RFC drops in batches to save CPU time, which changes the result.

use std::collections::VecDeque;

use super::codel::Codel;
use super::signals::DropsAndMarks;
use crate::lab::path::packet::{InFlightPacket, MTU};
use crate::protocol::model::{DataSize, Span, Time};

/// The bytes that a flow may send in each round (§5.2.4).
const QUANTUM: i64 = MTU.as_bytes() as i64;

/// A deficit round robin scheduler over one CoDel queue for each flow.
pub struct FqCodel<B> {
    target: Option<Span>,
    ecn: bool,
    flows: Vec<FlowQueue<B>>,
    new_flows: VecDeque<usize>,
    old_flows: VecDeque<usize>,
    size: DataSize,
}

/// One flow's queue and its byte credits.
struct FlowQueue<B> {
    codel: Codel<B>,
    credits: i64,
    /// Whether it is in `new_flows` or `old_flows`.
    active: bool,
}

impl<B> FqCodel<B> {
    pub fn new(target: Option<Span>, ecn: bool) -> Self {
        Self {
            target,
            ecn,
            flows: Vec::new(),
            new_flows: VecDeque::new(),
            old_flows: VecDeque::new(),
            size: DataSize::ZERO,
        }
    }

    pub fn size(&self) -> DataSize {
        self.size
    }

    /// Enqueues the packet. Then drops from the longest queue until the total is at most `trim_to`.
    pub fn push(
        &mut self,
        in_flight: InFlightPacket<B>,
        trim_to: Option<DataSize>,
        signals: &mut DropsAndMarks<B>,
    ) {
        let index = in_flight.flow.0;
        while self.flows.len() <= index {
            self.flows.push(FlowQueue {
                codel: Codel::new(self.target, self.ecn),
                credits: 0,
                active: false,
            });
        }
        let flow = &mut self.flows[index];
        self.size += in_flight.packet.size;
        flow.codel.fifo.push(in_flight);
        if !flow.active {
            flow.active = true;
            flow.credits = QUANTUM;
            self.new_flows.push_back(index);
        }
        while trim_to.is_some_and(|limit| self.size > limit)
            && let Some(longest) = self.flows.iter_mut().max_by_key(|flow| flow.codel.fifo.size())
            && let Some(dropped) = longest.codel.fifo.pop()
        {
            self.size -= dropped.packet.size;
            signals.dropped.push(dropped);
        }
    }

    pub fn pop(&mut self, now: Time, signals: &mut DropsAndMarks<B>) -> Option<InFlightPacket<B>> {
        loop {
            let is_new = !self.new_flows.is_empty();
            let list = if is_new { &mut self.new_flows } else { &mut self.old_flows };
            let index = *list.front()?;
            let flow = &mut self.flows[index];
            let stays_active = if flow.credits <= 0 {
                flow.credits += QUANTUM;
                true
            } else {
                let other_backlog = self.size - flow.codel.fifo.size();
                let in_flight = flow.codel.pop(now, other_backlog, signals);
                self.size = other_backlog + flow.codel.fifo.size();
                if let Some(in_flight) = in_flight {
                    flow.credits -= in_flight.packet.size.as_bytes() as i64;
                    return Some(in_flight);
                }
                // An emptied new flow passes through the old list, or it could starve the others.
                is_new
            };
            list.pop_front();
            flow.active = stays_active;
            if stays_active {
                self.old_flows.push_back(index);
            }
        }
    }
}
