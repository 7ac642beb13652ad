//! SDP (RFC 8866): reading and writing the session descriptions that are exchanged with other software.

mod description;
mod parse;
mod section;
#[cfg(test)]
mod tests;
mod webrtc;
mod write;

pub use description::SessionDescription;
pub use section::SdpError;
pub use webrtc::{
    Agreement, CandidateKind, DtlsSetup, Fingerprint, IceCandidate, IceCredentials, IceParameters,
    MAX_CANDIDATES, MediaDirection, MediaPreferences, WebRtcDescription,
};
pub use write::{Offer, SentStreams};
