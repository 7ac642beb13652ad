//! Circuit breakers: the four of RFC 8083, and RFC 3714's rule for a flow at its minimum bitrate.
//!
//! A sender uses [`SenderBreakers`], and a receiver uses [`UsabilityBreaker`]. `docs/breakers.md`
//! gives the limits, and `docs/conformance.md` the departures from the RFCs.

mod allowance;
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

pub use allowance::Allowance;
pub use restart::{FiveTuple, RestartBackoff};
pub use sender::SenderBreakers;
pub use session_stats::ReceivedReport;
pub use usability::UsabilityBreaker;

#[cfg(test)]
mod tests;
