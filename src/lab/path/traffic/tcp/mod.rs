//! A model of Linux's TCP for cross traffic, counted in segments.
//!
//! It has the handshake, an initial window of ten (RFC 6928), delayed ACKs, SACK, RACK-TLP (RFC
//! 8985), proportional rate reduction (RFC 6937), retransmission timeouts (RFC 6298), ECN (RFC
//! 3168), and undo of spurious reductions (RFC 3522). It paces only with BBR.

mod bbr;
mod congestion;
mod cubic;
mod rate_sampler;
mod receiver;
mod reno;
mod rtt_estimator;
mod scoreboard;
mod segment;
mod sender;

pub use receiver::TcpReceiver;
pub use segment::{TcpAck, TcpSegment};
pub use sender::TcpSender;
