//! The packets that a cross traffic source exchanges with the path.

use super::tcp::{TcpAck, TcpSegment};
use crate::lab::path::packet::Packet;
use crate::protocol::model::Ecn;

/// The body of a competitor's packet.
#[derive(Debug, Clone, Copy)]
pub enum CompetitorMessage {
    Datagram { number: u64 },
    Segment(TcpSegment),
    Ack(TcpAck),
}

/// A packet for the path, from one of a competitor's connections.
pub struct CompetitorOutput {
    pub connection: usize,
    pub packet: Packet<CompetitorMessage>,
}

/// A packet that has crossed the path, for one of a competitor's connections.
#[derive(Clone, Copy)]
pub struct CompetitorInput {
    pub connection: usize,
    pub ecn: Ecn,
    pub message: CompetitorMessage,
}
