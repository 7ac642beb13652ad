//! Circuit breakers: the four of RFC 8083, and RFC 3714's rule for a flow at its minimum rate.
//!
//! A sender feeds [`SenderBreakers`], and a receiver feeds [`UsabilityBreaker`]. `docs/breakers.md` has
//! the limits, and `docs/conformance.md` the places where they depart from the RFCs.

mod congestion;
mod drop_tables;
mod media_timeout;
mod persistent_loss;
mod restart;
mod rtcp_timeout;
mod sender;
mod session_stats;
mod stream_stats;
mod sustained;
mod usability;

pub use restart::{FiveTuple, RestartBackoff};
pub use sender::{Allowance, ReceivedReport, SenderBreakers};
pub use usability::UsabilityBreaker;

#[cfg(test)]
mod tests;
