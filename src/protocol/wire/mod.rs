//! Wire formats: parsing and writing RTP, RTCP, payload formats, FlexFEC, SRTP and SDP.
//!
//! A parser returns `None` for input that it cannot read, and never panics. Only this module uses
//! the `webrtc_*` crates. Where one of them misreads or miswrites a packet, a comment says so, and a
//! test has the correct bytes.

mod demux;
mod descriptor;
mod fec;
mod header_extensions;
mod ntp;
mod payload;
mod rtcp;
mod rtp;
mod sdp;
mod send_time;
mod srtp;

pub use demux::{PacketHeader, is_rtcp};
pub use fec::{
    FecDecoder, MAX_FEC_SPAN, fec_overhead, protected_ssrc, repair_payload, zero_mutable_extensions,
};
#[cfg(test)]
pub use ntp::NtpTime;
pub use ntp::{round_trip, to_dlsr};
pub use payload::{Depacketizer, Packetizer, opus_duration, opus_has_fec, opus_is_pause};
pub use rtcp::{
    Ccfb, LtrReportApp, PacketRun, PacketStatus, RateLimit, Rtcp, SenderConfigApp, SenderInfo, Twcc,
};
pub use rtp::RtpPacket;
pub use sdp::{
    Agreement, CandidateKind, DtlsSetup, Fingerprint, IceCandidate, IceCredentials, IceParameters,
    MAX_CANDIDATES, MediaDirection, MediaPreferences, Offer, SdpError, SentStreams,
    SessionDescription, WebRtcDescription,
};
pub use send_time::{SendTime, SendTimeUnwrapper};
pub use srtp::{
    HandshakeMessage, HandshakeReject, HandshakeStep, Keying, MasterKey, Nonce, SharedKey,
    SrtpDecryptor, SrtpEncryptor, secure_random,
};

/// Decodes hexadecimal digits, ignoring spaces.
#[cfg(test)]
fn hex(digits: &str) -> bytes::Bytes {
    let digits = digits.replace(' ', "");
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    (0..digits.len()).step_by(2).map(byte).collect()
}
