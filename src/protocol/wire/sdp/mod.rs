//! SDP (RFC 8866): reading and writing the session descriptions that are exchanged with other software.

mod description;
mod parse;
#[cfg(test)]
mod tests;
mod write;

pub use description::SessionDescription;
pub use write::{Offer, SentStreams};
