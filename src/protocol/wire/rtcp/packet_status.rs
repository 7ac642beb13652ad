//! The content that TWCC and RFC 8888 feedback share: a range of sequence numbers, and the arrival of
//! each received packet in it.

use crate::protocol::model::{Ecn, Span, Ssrc};

/// A report on consecutive sequence numbers. A packet with no status has not arrived yet.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PacketRun {
    pub ssrc: Ssrc,
    pub begin: u16,
    pub count: u16,
    /// The packets that arrived, in sequence order.
    pub received: Vec<PacketStatus>,
}

/// The arrival of one packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PacketStatus {
    /// Its sequence number minus the run's first.
    pub index: u16,
    /// Its arrival time, relative to the feedback packet's timestamp. RFC 8888 may omit it.
    pub offset: Option<Span>,
    /// TWCC does not carry this.
    pub ecn: Ecn,
}

impl PacketRun {
    /// For each sequence number in the run, its status if the packet arrived.
    pub(super) fn status_by_index(&self) -> impl Iterator<Item = Option<&PacketStatus>> {
        let mut received = self.received.iter().peekable();
        (0..self.count).map(move |index| received.next_if(|status| status.index == index))
    }
}
