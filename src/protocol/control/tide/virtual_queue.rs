//! `tide`'s virtual queue, which predicts when the bottleneck will have sent all the encoded data.
//!
//! Feedback is one RTT old. The packets sent since then are run through a model of the link, so the
//! controller reacts to a large frame before any feedback reports it.

use std::collections::VecDeque;

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Packets this close together in time are merged, which bounds their number at any rate.
pub const BUCKET: Span = Span::millis(2);

/// Eight seconds of buckets, which is more than any usable RTT.
const MAX_BUCKETS: usize = 4096;

/// A model of the bottleneck as a FIFO queue with a constant rate. Sizes include headers.
pub struct VirtualQueue {
    /// The send times and sizes of the packets in flight.
    in_flight: VecDeque<(Time, DataSize)>,
    /// The assumed rate of the link.
    pub rate: Rate,
    /// When the link will have sent `in_flight`.
    busy_until: Time,
    /// The bytes in the sender's own queue.
    pub queued: DataSize,
}

impl VirtualQueue {
    pub fn new(rate: Rate) -> Self {
        Self {
            in_flight: VecDeque::new(),
            rate,
            busy_until: Time::default(),
            queued: DataSize::ZERO,
        }
    }

    pub fn handle_sent(&mut self, now: Time, wire: DataSize) {
        self.busy_until = self.busy_until.max(now) + wire / self.rate;
        let is_full = self.in_flight.len() == MAX_BUCKETS;
        match self.in_flight.back_mut() {
            Some((last, total)) if is_full || now - *last < BUCKET => *total += wire,
            _ => self.in_flight.push_back((now, wire)),
        }
    }

    /// Restarts the model from an acknowledged packet, sent at `sent` and queued for `wait`.
    pub fn handle_acked(&mut self, sent: Time, wait: Span, rate: Rate) {
        self.in_flight.drain(..self.in_flight.partition_point(|&(at, _)| at <= sent));
        self.rate = rate;
        self.busy_until = sent + wait;
        for &(at, wire) in &self.in_flight {
            self.busy_until = self.busy_until.max(at) + wire / rate;
        }
    }

    /// When the link will have sent both the packets in flight and the sender's queue.
    pub fn cleared_at(&self, now: Time) -> Time {
        self.busy_until.max(now) + self.queued / self.rate
    }
}
