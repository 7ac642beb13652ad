//! A model of TCP as Linux runs it, counted in segments.
//!
//! It has the handshake, an initial window of ten (RFC 6928), delayed and selective
//! acknowledgments, RACK-TLP (RFC 8985), proportional rate reduction (RFC 6937), timeouts
//! (RFC 6298), ECN (RFC 3168), and the undoing of needless reductions (RFC 3522). It does not pace.

mod cubic;
mod receiver;
mod rtt_estimator;
mod scoreboard;
mod sender;
mod window;

pub use receiver::TcpReceiver;
pub use sender::TcpSender;

use crate::protocol::model::{DataSize, Time};

/// Those of IPv4 and of TCP with timestamps.
const HEADERS: DataSize = DataSize::bytes(52);
const MAX_PAYLOAD: DataSize = DataSize::bytes(1448);
/// How many arrivals an acknowledgment names. As with the blocks of RFC 2018, each is named more
/// than once, so that a lost acknowledgment does no harm.
const SELECTIVE_ACKS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Segment {
    /// Tells connections apart that use one flow in turn.
    incarnation: u32,
    /// Segment 0 is the SYN.
    number: u64,
    payload: DataSize,
    sent: Time,
}

#[derive(Debug, Clone, Copy)]
pub struct Ack {
    incarnation: u32,
    /// All segments before this one have arrived.
    expected: u64,
    /// The latest segments to arrive.
    latest: [u64; SELECTIVE_ACKS],
    /// When the first segment that it answers was sent (RFC 7323 §4.3).
    echo: Time,
    /// One of the segments that it answers was marked.
    congestion: bool,
}
