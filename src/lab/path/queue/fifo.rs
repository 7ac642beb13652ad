//! Packets in the order of their arrival.

use std::collections::VecDeque;

use crate::lab::path::packet::InFlightPacket;
use crate::protocol::model::{DataSize, Span, Time};

pub struct Fifo<B> {
    parcels: VecDeque<InFlightPacket<B>>,
    size: DataSize,
}

impl<B> Fifo<B> {
    pub fn new() -> Self {
        Self { parcels: VecDeque::new(), size: DataSize::ZERO }
    }

    pub fn size(&self) -> DataSize {
        self.size
    }

    pub fn packets(&self) -> usize {
        self.parcels.len()
    }

    /// How long the first packet has waited.
    pub fn delay(&self, now: Time) -> Span {
        self.parcels.front().map_or(Span::ZERO, |first| now - first.arrived)
    }

    pub fn push(&mut self, parcel: InFlightPacket<B>) {
        self.size += parcel.packet.size;
        self.parcels.push_back(parcel);
    }

    pub fn pop(&mut self) -> Option<InFlightPacket<B>> {
        self.parcels.pop_front().inspect(|parcel| self.size -= parcel.packet.size)
    }
}
