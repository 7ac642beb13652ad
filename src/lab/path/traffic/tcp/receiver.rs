//! The TCP model's receiver: cumulative, selective and delayed ACKs.

use std::collections::BTreeSet;

use super::segment::{HEADER_SIZE, MSS, SACKS_PER_ACK, TcpAck, TcpSegment};
use crate::lab::path::packet::{Packet, TrafficKind};
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// The delayed ACK timeout: Linux's minimum.
const ACK_DELAY: Span = Span::millis(40);
/// As in Linux, this many segments are acknowledged immediately at the start and after a gap.
const QUICK_ACKS: u32 = 16;

/// The receiving end of one connection.
pub struct TcpReceiver {
    ack: TcpAck,
    /// The segments received beyond a gap. The sender's window bounds their number.
    out_of_order: BTreeSet<u64>,
    quick_acks: u32,
    ack_due: Time,
}

impl TcpReceiver {
    pub fn new(connection_id: u32) -> Self {
        let sacks = [0; SACKS_PER_ACK];
        let ack = TcpAck { connection_id, expected: 0, sacks, echo: Time::default(), ece: false };
        Self { ack, out_of_order: BTreeSet::new(), quick_acks: QUICK_ACKS, ack_due: Time::NEVER }
    }

    pub fn deadline(&self) -> Time {
        self.ack_due
    }

    /// Returns the payload, if it is new.
    pub fn handle_segment(&mut self, now: Time, ecn: Ecn, segment: TcpSegment) -> DataSize {
        if segment.connection_id != self.ack.connection_id {
            return DataSize::ZERO;
        }
        let in_order = segment.number == self.ack.expected && self.out_of_order.is_empty();
        let is_new =
            segment.number >= self.ack.expected && self.out_of_order.insert(segment.number);
        while self.out_of_order.remove(&self.ack.expected) {
            self.ack.expected += 1;
        }
        self.ack.sacks.rotate_right(1);
        self.ack.sacks[0] = segment.number;
        self.ack.ece |= ecn == Ecn::Ce;
        if !in_order {
            self.quick_acks = QUICK_ACKS;
        }
        let ack_pending = self.ack_due != Time::NEVER;
        if !ack_pending {
            self.ack.echo = segment.sent;
        }
        let ack_now = ack_pending || self.quick_acks > 0 || self.ack.ece || segment.payload < MSS;
        self.ack_due = if ack_now { now } else { now + ACK_DELAY };
        self.quick_acks = self.quick_acks.saturating_sub(1);
        if is_new { segment.payload } else { DataSize::ZERO }
    }

    pub fn poll_ack(&mut self, now: Time) -> Option<Packet<TcpAck>> {
        if now < self.ack_due {
            return None;
        }
        let body = self.ack;
        self.ack_due = Time::NEVER;
        self.ack.ece = false;
        Some(Packet { size: HEADER_SIZE, ecn: Ecn::NotEct, content: TrafficKind::Tcp, body })
    }
}
