//! The offers and answers of a WebRTC call (RFC 3264, RFC 9429): one audio and one video section,
//! bundled on one transport with ICE and DTLS-SRTP.

mod description;
mod ice;
mod negotiation;
mod parse;
#[cfg(test)]
mod tests;
mod write;

pub use description::{DtlsSetup, Fingerprint, MediaDirection, WebRtcDescription};
pub use ice::{CandidateKind, IceCandidate, IceCredentials, IceParameters, MAX_CANDIDATES};
pub use negotiation::{Agreement, MediaPreferences};
