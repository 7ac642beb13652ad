//! The data segments and acknowledgments of the TCP model.

use crate::protocol::model::{DataSize, Time};

/// The IPv4 header, and the TCP header with timestamps.
pub const HEADER_SIZE: DataSize = DataSize::bytes(52);
pub const MSS: DataSize = DataSize::bytes(1448);
/// The number of recent segments that an ACK reports. As with the SACK blocks of RFC 2018, each is
/// reported several times, so a lost ACK does no harm.
pub const SACKS_PER_ACK: usize = 4;

/// A SYN or a data segment.
#[derive(Debug, Clone, Copy)]
pub struct TcpSegment {
    /// Distinguishes successive connections on the same flow.
    pub connection_id: u32,
    /// Segment 0 is the SYN.
    pub number: u64,
    pub payload: DataSize,
    pub sent: Time,
}

/// An acknowledgment.
#[derive(Debug, Clone, Copy)]
pub struct TcpAck {
    pub connection_id: u32,
    /// The cumulative ACK: all segments before this one have arrived.
    pub expected: u64,
    /// The latest segments to arrive.
    pub sacks: [u64; SACKS_PER_ACK],
    /// The timestamp echo: when the first segment that it acknowledges was sent (RFC 7323 §4.3).
    pub echo: Time,
    /// ECN-Echo: one of the segments that it acknowledges was marked CE.
    pub ece: bool,
}
