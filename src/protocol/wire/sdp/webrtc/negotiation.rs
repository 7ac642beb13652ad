//! Offer and answer (RFC 3264): what to offer, how to answer, and what an answer agrees on.

use super::description::{
    CodecDescription, DtlsSetup, FEEDBACK_KINDS, Fingerprint, MediaDescription, MediaDirection,
    WebRtcDescription, rtcp_names,
};
use super::ice::IceParameters;
use crate::protocol::model::{
    AgreedTerms, Codec, ExtensionIds, FeedbackKind, NegotiatedParams, PayloadFormat, RtcpMessage,
};
use crate::protocol::wire::sdp::section::SdpError;

/// The H.264 that we offer: Constrained Baseline, which our encoder makes, at level 3.1.
const H264_PROFILE_LEVEL_ID: u32 = 0x42_e01f;

/// What this end wants of a call.
#[derive(Debug, Clone)]
pub struct MediaPreferences {
    pub direction: MediaDirection,
    /// Whether it has audio to send with its video.
    pub has_audio: bool,
    /// The only video codec to use. Without one, any will do, and a sender prefers the default.
    pub codec: Option<Codec>,
    /// The congestion feedback that its sender can work from, the best first.
    pub feedback: Vec<FeedbackKind>,
    /// Its sender cannot work from receiver reports alone.
    pub needs_feedback: bool,
}

/// What an offer and its answer come to, as this end sees it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Agreement {
    pub params: NegotiatedParams,
    /// The codec of the video that this end sends, if it sends any.
    pub codec: Option<Codec>,
    pub sends_audio: bool,
    pub receives: bool,
    /// The congestion feedback that this end's sender will get, if any that it can use.
    pub feedback: Option<FeedbackKind>,
}

impl MediaPreferences {
    pub fn offer(&self, ice: IceParameters, fingerprint: Fingerprint) -> WebRtcDescription {
        let params = NegotiatedParams::default();
        let is_wanted = |message: &RtcpMessage| match message {
            RtcpMessage::Congestion(kind) => self.feedback_kinds().contains(kind),
            _ => true,
        };
        let rtcp: Vec<_> = rtcp_names().map(|it| it.0).filter(is_wanted).collect();
        let mut video = Vec::new();
        let mut audio = Vec::new();
        for &(payload_type, format) in &params.payloads {
            let rtcp = rtcp.clone();
            let mut offered =
                CodecDescription { payload_type, format, profile_level_id: None, rtx: None, rtcp };
            match format {
                PayloadFormat::Video(codec) if self.codec.is_none_or(|only| only == codec) => {
                    offered.rtx = params.payload_type(PayloadFormat::Rtx(codec));
                    offered.profile_level_id =
                        (codec == Codec::H264).then_some(H264_PROFILE_LEVEL_ID);
                    video.push(offered);
                }
                PayloadFormat::Opus => {
                    offered.rtcp.retain(is_per_packet_feedback);
                    audio.push(offered);
                }
                _ => {}
            }
        }
        let video = MediaDescription {
            is_audio: false,
            mid: "0".into(),
            direction: self.direction,
            codecs: video,
            fec: params.payload_type(PayloadFormat::Fec),
            extensions: params.extensions,
            reduced_size: true,
        };
        let audio = MediaDescription {
            is_audio: true,
            mid: "1".into(),
            direction: self.direction_of(true),
            codecs: audio,
            fec: None,
            extensions: ExtensionIds { ltr_marking: None, ..params.extensions },
            reduced_size: true,
        };
        let mut sections = vec![video, audio];
        sections.retain(|section| section.direction != MediaDirection::INACTIVE);
        WebRtcDescription { ice, fingerprint, setup: DtlsSetup::Either, sections }
    }

    /// The answer has one video codec for both directions. It leaves `ice` to be filled in.
    pub fn answer(
        &self,
        offer: &WebRtcDescription,
        fingerprint: Fingerprint,
    ) -> Result<WebRtcDescription, SdpError> {
        let mut sections = offer.sections.clone();
        for section in &mut sections {
            section.direction =
                section.direction.reversed().limited_to(self.direction_of(section.is_audio));
            section.codecs = vec![self.choose_codec(section)?.clone()];
        }
        // Another tidewire says in the call which kind it needs. Any other peer must have no choice.
        let offered = leading(&sections).codecs[0].rtcp.clone();
        let is_tidewire = offered.contains(&RtcpMessage::App);
        let chosen = first_listed(self.feedback_kinds(), &offered)
            .or_else(|| first_listed(&FEEDBACK_KINDS, &offered));
        let is_dropped = |kind| !is_tidewire && Some(kind) != chosen;
        for section in &mut sections {
            let rtcp = &mut section.codecs[0].rtcp;
            rtcp.retain(|it| !matches!(*it, RtcpMessage::Congestion(kind) if is_dropped(kind)));
            if is_dropped(FeedbackKind::Twcc) {
                section.extensions.transport_sequence = None;
            }
        }
        // The client sends its first flight as soon as ICE has a route, which saves a round trip.
        let setup =
            if offer.setup == DtlsSetup::Active { DtlsSetup::Passive } else { DtlsSetup::Active };
        Ok(WebRtcDescription { ice: IceParameters::default(), fingerprint, setup, sections })
    }

    /// What an `answer` agrees on. It fails if no media would flow.
    pub fn agreement(
        &self,
        answer: &WebRtcDescription,
        is_own_answer: bool,
    ) -> Result<Agreement, SdpError> {
        let section = |is_audio| answer.sections.iter().find(|it| it.is_audio == is_audio);
        let direction = |is_audio| match section(is_audio) {
            Some(section) if is_own_answer => section.direction,
            Some(section) => section.direction.reversed().limited_to(self.direction_of(is_audio)),
            None => MediaDirection::INACTIVE,
        };
        let leading = leading(&answer.sections);
        let chosen = self.choose_codec(leading)?;
        let codec = match chosen.format {
            PayloadFormat::Video(codec) if direction(false).sends => Some(codec),
            _ => None,
        };
        let receives = direction(false).receives || direction(true).receives;
        if codec.is_none() && !receives {
            let problem = match self.direction {
                MediaDirection::SEND => "the other end must receive video",
                MediaDirection::RECEIVE => "the other end must send video or audio",
                _ => "the other end must send media or receive video",
            };
            return Err(SdpError(problem.into()));
        }
        let audio_extensions = section(true).map(|audio| audio.extensions).unwrap_or_default();
        let params = NegotiatedParams {
            payloads: answer.sections.iter().flat_map(payloads).collect(),
            extensions: leading.extensions,
            reduced_size: leading.reduced_size,
            feedback: first_listed(&FEEDBACK_KINDS, &chosen.rtcp),
            terms: Some(AgreedTerms { rtcp: chosen.rtcp.clone(), audio_extensions }),
            ..NegotiatedParams::default()
        };
        let feedback = first_listed(&self.feedback, &chosen.rtcp);
        if codec.is_some() && feedback.is_none() && self.needs_feedback {
            let problem =
                "the other end has none of the feedback that the congestion controller needs";
            return Err(SdpError(problem.into()));
        }
        let sends_audio = codec.is_some() && direction(true).sends;
        Ok(Agreement { params, codec, sends_audio, receives, feedback })
    }

    fn direction_of(&self, is_audio: bool) -> MediaDirection {
        let sends = self.direction.sends && (self.has_audio || !is_audio);
        MediaDirection { sends, ..self.direction }
    }

    /// A receiver can send any kind.
    fn feedback_kinds(&self) -> &[FeedbackKind] {
        if self.direction.sends { &self.feedback } else { &FEEDBACK_KINDS }
    }

    fn choose_codec<'a>(
        &self,
        section: &'a MediaDescription,
    ) -> Result<&'a CodecDescription, SdpError> {
        let first_of = |codec| {
            section.codecs.iter().find(|offered| offered.format == PayloadFormat::Video(codec))
        };
        match self.codec {
            Some(only) if !section.is_audio => first_of(only).ok_or_else(|| {
                SdpError(format!("this end is set to {only}, which the other end lacks"))
            }),
            _ if self.direction.sends => {
                Ok(first_of(Codec::default()).unwrap_or(&section.codecs[0]))
            }
            _ => Ok(&section.codecs[0]),
        }
    }
}

/// The section that decides the feedback: the video's, or else the audio's.
fn leading(sections: &[MediaDescription]) -> &MediaDescription {
    sections.iter().find(|section| !section.is_audio).unwrap_or(&sections[0])
}

fn first_listed(kinds: &[FeedbackKind], rtcp: &[RtcpMessage]) -> Option<FeedbackKind> {
    kinds.iter().copied().find(|&kind| rtcp.contains(&RtcpMessage::Congestion(kind)))
}

fn is_per_packet_feedback(message: &RtcpMessage) -> bool {
    matches!(message, RtcpMessage::Congestion(kind) if kind.is_per_packet())
}

fn payloads(section: &MediaDescription) -> Vec<(u8, PayloadFormat)> {
    let mut payloads = Vec::new();
    for codec in &section.codecs {
        payloads.push((codec.payload_type, codec.format));
        if let (Some(rtx), PayloadFormat::Video(codec)) = (codec.rtx, codec.format) {
            payloads.push((rtx, PayloadFormat::Rtx(codec)));
        }
    }
    payloads.extend(section.fec.map(|fec| (fec, PayloadFormat::Fec)));
    payloads
}
