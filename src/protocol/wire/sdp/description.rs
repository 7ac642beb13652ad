//! A parsed session description, and the SDP names of header extensions and feedback messages.

use std::net::SocketAddr;

use crate::protocol::model::{Component, FeedbackKind, NegotiatedParams};
use crate::protocol::wire::srtp::Keying;

// The URIs of the header extensions. The GCC draft defines none for its send time, so that is ours.
pub const ABS_SEND_TIME: &str = "http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time";
pub const DRAFT_SEND_TIME: &str = "urn:x-tidewire:rtp-hdrext:send-timestamp";
pub const LTR_MARKING: &str = "urn:x-tidewire:rtp-hdrext:ltr-marking";
pub const TRANSPORT_SEQUENCE: &str =
    "http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01";
pub const TRANSMISSION_OFFSET: &str = "urn:ietf:params:rtp-hdrext:toffset";
pub const VIDEO_TIMING: &str = "http://www.webrtc.org/experiments/rtp-hdrext/video-timing";

/// How `a=rtcp-fb` names a kind of feedback (RFC 8888 §6, RFC 5104 §7.1).
pub const fn feedback_name(kind: FeedbackKind) -> &'static str {
    match kind {
        FeedbackKind::Remb => "goog-remb",
        FeedbackKind::Tmmbr => "ccm tmmbr",
        FeedbackKind::Twcc => "transport-cc",
        FeedbackKind::Rfc8888 => "ack ccfb",
    }
}

/// What an SDP file says about a call: its ports, formats and keys.
#[derive(Debug, Clone)]
pub struct SessionDescription {
    /// Where the receiver listens. The first is [`Component::Video`]'s, which a call of audio alone
    /// uses for its audio.
    pub ports: Vec<(Component, SocketAddr)>,
    pub params: NegotiatedParams,
    pub keying: Keying,
}
