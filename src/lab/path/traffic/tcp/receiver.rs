//! The receiving end of a connection.

use std::collections::BTreeSet;

use super::{Ack, HEADERS, MAX_PAYLOAD, SELECTIVE_ACKS, Segment};
use crate::lab::path::packet::{Content, Packet};
use crate::lab::path::traffic::Message;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// How long a lone segment waits for its acknowledgment: Linux's least.
const ACK_DELAY: Span = Span::millis(40);
/// Like Linux, it answers this many segments one by one, at the start and after a gap.
const QUICK_ACKS: u32 = 16;

pub struct TcpReceiver {
    ack: Ack,
    /// What has arrived beyond a gap. The sender's window bounds it.
    ahead: BTreeSet<u64>,
    quick_acks: u32,
    ack_due: Time,
}

impl TcpReceiver {
    pub fn new(incarnation: u32) -> Self {
        let latest = [0; SELECTIVE_ACKS];
        let ack =
            Ack { incarnation, expected: 0, latest, echo: Time::default(), congestion: false };
        Self { ack, ahead: BTreeSet::new(), quick_acks: QUICK_ACKS, ack_due: Time::NEVER }
    }

    pub fn deadline(&self) -> Time {
        self.ack_due
    }

    /// Returns the payload, if it is new.
    pub fn handle_segment(&mut self, now: Time, ecn: Ecn, segment: Segment) -> DataSize {
        if segment.incarnation != self.ack.incarnation {
            return DataSize::ZERO;
        }
        let in_order = segment.number == self.ack.expected && self.ahead.is_empty();
        let fresh = segment.number >= self.ack.expected && self.ahead.insert(segment.number);
        while self.ahead.remove(&self.ack.expected) {
            self.ack.expected += 1;
        }
        self.ack.latest.rotate_right(1);
        self.ack.latest[0] = segment.number;
        self.ack.congestion |= ecn == Ecn::Ce;
        if !in_order {
            self.quick_acks = QUICK_ACKS;
        }
        let is_second = self.ack_due != Time::NEVER;
        if !is_second {
            self.ack.echo = segment.sent;
        }
        let urgent = is_second
            || self.quick_acks > 0
            || self.ack.congestion
            || segment.payload < MAX_PAYLOAD;
        self.ack_due = if urgent { now } else { now + ACK_DELAY };
        self.quick_acks = self.quick_acks.saturating_sub(1);
        if fresh { segment.payload } else { DataSize::ZERO }
    }

    pub fn poll_ack(&mut self, now: Time) -> Option<Packet<Message>> {
        (self.ack_due <= now).then(|| {
            let body = Message::Ack(self.ack);
            (self.ack_due, self.ack.congestion) = (Time::NEVER, false);
            Packet { size: HEADERS, ecn: Ecn::NotEct, content: Content::Tcp, body }
        })
    }
}
