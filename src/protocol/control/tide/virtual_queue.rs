//! When the bottleneck will have sent all that the encoder has made so far.
//!
//! Feedback is a round trip old. What was sent since is played through a model of the link, so that
//! a large frame is answered before any feedback tells of it.

use std::collections::VecDeque;

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// Packets sent this close are kept as one, which bounds their number at any rate.
const GRAIN: Span = Span::millis(2);

/// Eight seconds of grains: more than any round trip that a call survives.
const MAX_GRAINS: usize = 4096;

/// Counts every header.
pub struct VirtualQueue {
    /// What feedback has not told of yet, by its time of sending.
    unseen: VecDeque<(Time, DataSize)>,
    /// How fast the link is taken to send.
    rate: Rate,
    /// When it will have sent `unseen`.
    sent_by: Time,
    /// What waits in the sender.
    pub queued: DataSize,
}

impl VirtualQueue {
    pub fn new(rate: Rate) -> Self {
        Self { unseen: VecDeque::new(), rate, sent_by: Time::default(), queued: DataSize::ZERO }
    }

    pub fn note_sent(&mut self, now: Time, wire: DataSize) {
        self.sent_by = self.sent_by.max(now) + wire / self.rate;
        let is_full = self.unseen.len() == MAX_GRAINS;
        match self.unseen.back_mut() {
            Some(last) if is_full || now - last.0 < GRAIN => last.1 += wire,
            _ => self.unseen.push_back((now, wire)),
        }
    }

    /// Starts the model again from a packet that was sent at `sent`, and left the link `wait` later.
    pub fn note_seen(&mut self, sent: Time, wait: Span, rate: Rate) {
        self.unseen.drain(..self.unseen.partition_point(|grain| grain.0 <= sent));
        self.rate = rate;
        let serve = |free: Time, &(at, wire): &(Time, DataSize)| free.max(at) + wire / rate;
        self.sent_by = self.unseen.iter().fold(sent + wait, serve);
    }

    pub fn cleared_at(&self, now: Time) -> Time {
        self.sent_by.max(now) + self.queued / self.rate
    }
}
