//! Circuit breakers: the four of RFC 8083, and RFC 3714's rule for a flow at its minimum rate.
//!
//! A sender feeds [`SenderBreakers`], and a receiver feeds [`Usability`]. `docs/breakers.md` has
//! the limits, and `docs/conformance.md` the places where they depart from the RFCs.

mod congestion;
mod drop_tables;
mod ledger;
mod media_timeout;
mod persistent_loss;
mod restart;
mod rtcp_timeout;
mod sender;
mod spell;
mod stream;
mod usability;

pub(crate) use restart::{FiveTuple, RestartHolds};
pub(crate) use sender::{Allowance, Report, SenderBreakers};
pub(crate) use usability::Usability;

#[cfg(test)]
mod tests;
