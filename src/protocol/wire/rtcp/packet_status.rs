//! What the two formats of per-packet feedback have in common: runs of sequence numbers, and a
//! receipt for each packet that came.

use crate::protocol::model::{Ecn, Span, Ssrc};

/// Consecutive sequence numbers. A packet among them that has no receipt has not arrived yet.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct PacketRun {
    pub ssrc: Ssrc,
    pub begin: u16,
    pub count: u16,
    /// In the order of their places.
    pub receipts: Vec<PacketStatus>,
}

/// A packet that arrived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PacketStatus {
    /// Its place in the run, from 0.
    pub place: u16,
    /// When it came, counted from the time that the feedback bears. RFC 8888 may leave it out.
    pub offset: Option<Span>,
    /// Transport-wide feedback has no room for it.
    pub ecn: Ecn,
}

impl PacketRun {
    /// The receipt at each place, or none.
    pub(super) fn places(&self) -> impl Iterator<Item = Option<&PacketStatus>> {
        let mut receipts = self.receipts.iter().peekable();
        (0..self.count).map(move |place| receipts.next_if(|receipt| receipt.place == place))
    }
}
