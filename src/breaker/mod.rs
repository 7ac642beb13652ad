//! Circuit breakers: the four of RFC 8083, and RFC 3714's rule for a flow at its minimum rate.
//!
//! A sender feeds [`SenderBreakers`], and a receiver feeds [`UsabilityBreaker`]. `docs/breakers.md` has
//! the limits, and `docs/conformance.md` the places where they depart from the RFCs.

mod congestion;
mod drop_tables;
mod session_stats;
mod media_timeout;
mod persistent_loss;
mod restart;
mod rtcp_timeout;
mod sender;
mod sustained;
mod stream_stats;
mod usability;

pub(crate) use restart::{FiveTuple, RestartBackoff};
pub(crate) use sender::{Allowance, ReceivedReport, SenderBreakers};
pub(crate) use usability::UsabilityBreaker;

#[cfg(test)]
mod tests;
