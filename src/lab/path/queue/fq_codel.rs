//! FQ-CoDel (RFC 8290 §4). Every flow has a queue of its own, so there are no hash collisions. On
//! overflow it drops only as much as it must: the RFC's batches save time, and change the result.

use std::collections::VecDeque;

use super::Verdicts;
use super::codel::Codel;
use crate::lab::path::packet::{InFlightPacket, MTU};
use crate::protocol::model::{DataSize, Span, Time};

/// The bytes that a flow may send in each round (§5.2.4).
const QUANTUM: i64 = MTU.as_bytes() as i64;

pub struct FqCodel<B> {
    target: Option<Span>,
    ecn: bool,
    flows: Vec<FlowQueue<B>>,
    new: VecDeque<usize>,
    old: VecDeque<usize>,
    size: DataSize,
}

struct FlowQueue<B> {
    codel: Codel<B>,
    credits: i64,
    /// Whether it is on one of the two lists.
    active: bool,
}

impl<B> FqCodel<B> {
    pub fn new(target: Option<Span>, ecn: bool) -> Self {
        let (new, old) = (VecDeque::new(), VecDeque::new());
        Self { target, ecn, flows: Vec::new(), new, old, size: DataSize::ZERO }
    }

    pub fn size(&self) -> DataSize {
        self.size
    }

    /// Takes the packet, and then drops from the longest queue until no more than `trim_to` is left.
    pub fn push(
        &mut self,
        parcel: InFlightPacket<B>,
        trim_to: Option<DataSize>,
        verdicts: &mut Verdicts<B>,
    ) {
        let index = parcel.flow.0;
        while self.flows.len() <= index {
            self.flows.push(FlowQueue {
                codel: Codel::new(self.target, self.ecn),
                credits: 0,
                active: false,
            });
        }
        let flow = &mut self.flows[index];
        self.size += parcel.packet.size;
        flow.codel.fifo.push(parcel);
        if !flow.active {
            (flow.active, flow.credits) = (true, QUANTUM);
            self.new.push_back(index);
        }
        while trim_to.is_some_and(|limit| self.size > limit)
            && let Some(longest) = self.flows.iter_mut().max_by_key(|flow| flow.codel.fifo.size())
            && let Some(victim) = longest.codel.fifo.pop()
        {
            self.size -= victim.packet.size;
            verdicts.dropped.push(victim);
        }
    }

    pub fn pop(&mut self, now: Time, verdicts: &mut Verdicts<B>) -> Option<InFlightPacket<B>> {
        loop {
            let is_new = !self.new.is_empty();
            let list = if is_new { &mut self.new } else { &mut self.old };
            let index = *list.front()?;
            let flow = &mut self.flows[index];
            let goes_on = if flow.credits <= 0 {
                flow.credits += QUANTUM;
                true
            } else {
                let elsewhere = self.size - flow.codel.fifo.size();
                let parcel = flow.codel.pop(now, elsewhere, verdicts);
                self.size = elsewhere + flow.codel.fifo.size();
                if let Some(parcel) = parcel {
                    flow.credits -= parcel.packet.size.as_bytes() as i64;
                    return Some(parcel);
                }
                // An emptied new flow passes through the old list, or it could starve the others.
                is_new
            };
            list.pop_front();
            flow.active = goes_on;
            if goes_on {
                self.old.push_back(index);
            }
        }
    }
}
