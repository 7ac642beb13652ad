//! What the two ends agree on beforehand: payload types, extension ids and the use of ports.

use bytes::Bytes;

use super::codec::{Codec, StreamKind};
use super::feedback::FeedbackKind;

/// What a payload type stands for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PayloadFormat {
    Video(Codec),
    /// Retransmissions (RFC 4588) of that codec's packets.
    Rtx(Codec),
    Opus,
    /// FlexFEC, draft 03.
    Fec,
}

impl PayloadFormat {
    pub const fn kind(self) -> StreamKind {
        match self {
            Self::Video(_) => StreamKind::Video,
            Self::Rtx(_) => StreamKind::Rtx,
            Self::Opus => StreamKind::Audio,
            Self::Fec => StreamKind::Fec,
        }
    }
}

/// The ids of the header extensions (RFC 8285) in use.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ExtensionIds {
    pub abs_send_time: Option<u8>,
    pub draft_send_time: Option<u8>,
    pub transport_sequence: Option<u8>,
    /// RFC 5450's transmission offset. It is never read, but FEC must know where it is.
    pub transmission_offset: Option<u8>,
    /// libwebrtc's video timing, which is there for FEC too.
    pub video_timing: Option<u8>,
    /// Our marking of long-term reference frames.
    pub ltr_marking: Option<u8>,
}

/// An RTCP message that an offer and an answer can agree on with `a=rtcp-fb` (RFC 4585 §4.2).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RtcpMessage {
    Nack,
    Pli,
    Fir,
    Congestion(FeedbackKind),
    /// The APP packets of two tidewire ends.
    App,
}

/// What an offer and an answer (RFC 3264) settle beyond an SDP file. Nothing else may be sent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct AgreedTerms {
    pub rtcp: Vec<RtcpMessage>,
    pub audio_extensions: ExtensionIds,
}

/// The session parameters that SDP describes. The default is for two tidewire ends.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NegotiatedParams {
    pub payloads: Vec<(u8, PayloadFormat)>,
    pub extensions: ExtensionIds,
    /// Audio shares the video's port.
    pub bundle: bool,
    /// RTCP shares its RTP's port (RFC 5761).
    pub rtcp_mux: bool,
    /// Feedback may go without a report (RFC 5506).
    pub reduced_size: bool,
    /// The feedback that an SDP file asks for. A tidewire sender says so itself.
    pub feedback: Option<FeedbackKind>,
    /// H.264's SPS and PPS in Annex B form, where the SDP file has them. Otherwise empty.
    pub parameter_sets: Bytes,
    /// Present in a WebRTC call.
    pub terms: Option<AgreedTerms>,
}

impl NegotiatedParams {
    pub fn allows(&self, message: RtcpMessage) -> bool {
        self.terms.as_ref().is_none_or(|terms| terms.rtcp.contains(&message))
    }

    /// The header extensions that audio packets may have.
    pub fn audio_extensions(&self) -> ExtensionIds {
        self.terms.as_ref().map_or(self.extensions, |terms| terms.audio_extensions)
    }

    /// Whether this per-packet feedback reports on the audio too. Without BUNDLE the audio is another
    /// RTP session, and transport-wide feedback needs the audio to be numbered.
    pub fn feedback_covers_audio(&self, kind: FeedbackKind) -> bool {
        let is_numbered = self.audio_extensions().transport_sequence.is_some();
        self.bundle && (kind != FeedbackKind::Twcc || is_numbered)
    }

    pub fn payload(&self, payload_type: u8) -> Option<PayloadFormat> {
        self.payloads.iter().find(|(number, _)| *number == payload_type).map(|(_, format)| *format)
    }

    pub fn payload_type(&self, payload: PayloadFormat) -> Option<u8> {
        self.payloads.iter().find(|(_, format)| *format == payload).map(|(number, _)| *number)
    }
}

impl Default for NegotiatedParams {
    fn default() -> Self {
        let video = [(96, Codec::Vp8), (98, Codec::Vp9), (102, Codec::H264)].into_iter();
        let payloads = video
            .flat_map(|(id, codec)| {
                [(id, PayloadFormat::Video(codec)), (id + 1, PayloadFormat::Rtx(codec))]
            })
            .chain([(111, PayloadFormat::Opus), (118, PayloadFormat::Fec)])
            .collect();
        let extensions = ExtensionIds {
            abs_send_time: Some(2),
            draft_send_time: Some(4),
            transport_sequence: Some(3),
            ltr_marking: Some(5),
            ..ExtensionIds::default()
        };
        Self {
            payloads,
            extensions,
            bundle: true,
            rtcp_mux: true,
            reduced_size: true,
            feedback: None,
            parameter_sets: Bytes::new(),
            terms: None,
        }
    }
}
