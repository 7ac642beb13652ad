//! Session descriptions (RFC 8866), by which other software and tidewire tell each other of a call.

mod parse;
#[cfg(test)]
mod tests;
mod write;

use std::net::SocketAddr;

pub use write::{Offer, SentStreams};

use super::srtp::Keying;
use crate::protocol::model::{Component, FeedbackKind, NegotiatedParams};

// The names of the header extensions. The GCC draft gives its own none, so that one is ours.
const ABS_SEND_TIME: &str = "http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time";
const DRAFT_SEND_TIME: &str = "urn:x-tidewire:rtp-hdrext:send-timestamp";
const TRANSPORT_SEQUENCE: &str =
    "http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01";
const TRANSMISSION_OFFSET: &str = "urn:ietf:params:rtp-hdrext:toffset";
const VIDEO_TIMING: &str = "http://www.webrtc.org/experiments/rtp-hdrext/video-timing";

/// How `a=rtcp-fb` names a kind of feedback (RFC 8888 §6, RFC 5104 §7.1).
const fn feedback_name(kind: FeedbackKind) -> &'static str {
    match kind {
        FeedbackKind::Remb => "goog-remb",
        FeedbackKind::Tmmbr => "ccm tmmbr",
        FeedbackKind::Twcc => "transport-cc",
        FeedbackKind::Rfc8888 => "ack ccfb",
    }
}

/// A call, as its receiver needs to know it.
#[derive(Debug, Clone)]
pub struct SessionDescription {
    /// Where the receiver listens. The first is [`Component::Video`]'s, which a call of audio alone
    /// uses for its audio.
    pub ports: Vec<(Component, SocketAddr)>,
    pub formats: NegotiatedParams,
    pub keying: Keying,
}
