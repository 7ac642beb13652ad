//! A first-in, first-out packet queue, on which every queue discipline is built.

use std::collections::VecDeque;

use crate::lab::path::packet::InFlightPacket;
use crate::protocol::model::{DataSize, Span, Time};

/// A FIFO queue that tracks its size in bytes.
pub struct Fifo<B> {
    packets: VecDeque<InFlightPacket<B>>,
    size: DataSize,
}

impl<B> Fifo<B> {
    pub fn new() -> Self {
        Self { packets: VecDeque::new(), size: DataSize::ZERO }
    }

    pub fn size(&self) -> DataSize {
        self.size
    }

    pub fn packets(&self) -> usize {
        self.packets.len()
    }

    /// How long the first packet has waited.
    pub fn head_delay(&self, now: Time) -> Span {
        self.packets.front().map_or(Span::ZERO, |first| now - first.arrived)
    }

    pub fn push(&mut self, in_flight: InFlightPacket<B>) {
        self.size += in_flight.packet.size;
        self.packets.push_back(in_flight);
    }

    pub fn pop(&mut self) -> Option<InFlightPacket<B>> {
        self.packets.pop_front().inspect(|in_flight| self.size -= in_flight.packet.size)
    }
}
