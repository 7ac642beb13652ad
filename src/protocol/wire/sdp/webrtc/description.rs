//! An offer or an answer, reduced to what tidewire supports.

use std::fmt;

use ring::digest;

use super::ice::IceParameters;
use crate::protocol::model::{ExtensionIds, FeedbackKind, PayloadFormat, RtcpMessage, named};
use crate::protocol::wire::sdp::description::{
    ABS_SEND_TIME, DRAFT_SEND_TIME, LTR_MARKING, TRANSPORT_SEQUENCE, feedback_name,
};

/// The kinds of congestion feedback, the most informative first.
pub const FEEDBACK_KINDS: [FeedbackKind; 4] =
    [FeedbackKind::Rfc8888, FeedbackKind::Twcc, FeedbackKind::Remb, FeedbackKind::Tmmbr];

/// The hash functions that a fingerprint may use (RFC 8122 §5).
static HASHES: [(&str, &digest::Algorithm); 3] =
    [("sha-256", &digest::SHA256), ("sha-384", &digest::SHA384), ("sha-512", &digest::SHA512)];

/// One end's offer or answer.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WebRtcDescription {
    pub ice: IceParameters,
    pub fingerprint: Fingerprint,
    pub setup: DtlsSetup,
    /// At most one for audio and one for video, in the order of the offer.
    pub(super) sections: Vec<MediaDescription>,
}

/// The hash of the certificate that one end uses in DTLS. Its `Display` is as in `a=fingerprint`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fingerprint {
    /// An index into [`HASHES`].
    hash: usize,
    digest: Vec<u8>,
}

impl Fingerprint {
    pub fn of(certificate: &[u8]) -> Self {
        Self { hash: 0, digest: digest::digest(HASHES[0].1, certificate).as_ref().into() }
    }

    pub fn matches(&self, certificate: &[u8]) -> bool {
        digest::digest(HASHES[self.hash].1, certificate).as_ref() == self.digest
    }

    pub(super) fn parse(value: &str) -> Option<Self> {
        let (name, bytes) = value.split_once(' ')?;
        let hash = HASHES.iter().position(|hash| hash.0.eq_ignore_ascii_case(name))?;
        let bytes = bytes.trim().split(':').map(|byte| u8::from_str_radix(byte, 16).ok());
        let digest: Vec<u8> = bytes.collect::<Option<_>>()?;
        (digest.len() == HASHES[hash].1.output_len()).then_some(Self { hash, digest })
    }
}

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let bytes: Vec<_> = self.digest.iter().map(|byte| format!("{byte:02X}")).collect();
        write!(f, "{} {}", HASHES[self.hash].0, bytes.join(":"))
    }
}

/// An end's role in the DTLS handshake (RFC 5763 §5).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DtlsSetup {
    /// The client.
    Active,
    /// The server.
    Passive,
    /// Whichever the answer leaves.
    Either,
}
named!(DtlsSetup { Active = "active", Passive = "passive", Either = "actpass" });

/// Whether one end sends media, and whether it receives.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MediaDirection {
    pub sends: bool,
    pub receives: bool,
}

impl MediaDirection {
    pub const SEND: Self = Self { sends: true, receives: false };
    pub const RECEIVE: Self = Self { sends: false, receives: true };
    pub const BOTH: Self = Self { sends: true, receives: true };
    pub const INACTIVE: Self = Self { sends: false, receives: false };

    /// The attribute that states it.
    pub(super) fn name(self) -> &'static str {
        match (self.sends, self.receives) {
            (true, true) => "sendrecv",
            (true, false) => "sendonly",
            (false, true) => "recvonly",
            (false, false) => "inactive",
        }
    }

    /// The same as the other end sees it.
    pub(super) fn reversed(self) -> Self {
        Self { sends: self.receives, receives: self.sends }
    }

    pub(super) fn limited_to(self, other: Self) -> Self {
        Self { sends: self.sends && other.sends, receives: self.receives && other.receives }
    }
}

/// One `m=` section.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct MediaDescription {
    pub is_audio: bool,
    pub mid: String,
    pub direction: MediaDirection,
    /// In order of preference. There is at least one.
    pub codecs: Vec<CodecDescription>,
    /// FlexFEC's payload type.
    pub fec: Option<u8>,
    pub extensions: ExtensionIds,
    pub reduced_size: bool,
}

/// A payload type of audio or video, with what goes with it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CodecDescription {
    pub payload_type: u8,
    pub format: PayloadFormat,
    /// H.264's `profile-level-id` (RFC 6184 §8.1).
    pub profile_level_id: Option<u32>,
    /// The payload type of its retransmissions.
    pub rtx: Option<u8>,
    pub rtcp: Vec<RtcpMessage>,
}

/// Each RTCP message, with its name in `a=rtcp-fb`.
pub fn rtcp_names() -> impl Iterator<Item = (RtcpMessage, &'static str)> {
    let congestion =
        FEEDBACK_KINDS.map(|kind| (RtcpMessage::Congestion(kind), feedback_name(kind)));
    let others = [
        (RtcpMessage::Nack, "nack"),
        (RtcpMessage::Pli, "nack pli"),
        (RtcpMessage::Fir, "ccm fir"),
        (RtcpMessage::App, "x-tidewire"),
    ];
    others.into_iter().chain(congestion)
}

/// Each header extension that is negotiated, with its URI.
pub fn extension_uris(ids: &mut ExtensionIds) -> [(&mut Option<u8>, &'static str); 4] {
    [
        (&mut ids.abs_send_time, ABS_SEND_TIME),
        (&mut ids.transport_sequence, TRANSPORT_SEQUENCE),
        (&mut ids.draft_send_time, DRAFT_SEND_TIME),
        (&mut ids.ltr_marking, LTR_MARKING),
    ]
}
