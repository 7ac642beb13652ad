//! The SDP writer, which describes our streams for another program to receive.

use std::net::SocketAddr;

use super::description::{
    ABS_SEND_TIME, DRAFT_SEND_TIME, LTR_MARKING, SessionDescription, TRANSPORT_SEQUENCE,
    feedback_name,
};
use crate::protocol::model::event::StreamLabel;
use crate::protocol::model::{
    Codec, Component, FeedbackKind, NegotiatedParams, PayloadFormat, SendTimeFormat,
    SenderSettings, Ssrc, StreamKind,
};
use crate::protocol::wire::srtp::{Keying, MasterKey};

/// A sender's session description for a call to other software.
#[derive(Debug, Clone)]
pub struct Offer {
    pub description: SessionDescription,
    settings: SenderSettings,
}

/// The parts of a session description that are known only once the endpoint and the encoder exist.
#[derive(Debug, Clone, Default)]
pub struct SentStreams {
    pub cname: String,
    pub streams: Vec<StreamLabel>,
    /// The profile and level, if the video is H.264 (RFC 6184 §8.1).
    pub profile_level_id: Option<[u8; 3]>,
}

impl SentStreams {
    pub fn ssrc(&self, kind: StreamKind) -> Option<Ssrc> {
        self.streams.iter().find(|stream| stream.kind == kind).map(|stream| stream.ssrc)
    }

    /// The line that names a stream's SSRC (RFC 5576 §4.1).
    pub(super) fn source(&self, kind: StreamKind) -> Option<String> {
        Some(format!("a=ssrc:{} cname:{}", self.ssrc(kind)?.0, self.cname))
    }

    /// The line that ties a repair stream to the video (RFC 5576 §4.2, RFC 4588 §8.3, RFC 5956 §4.3).
    pub(super) fn group(&self, repair: StreamKind) -> Option<String> {
        let semantics = if repair == StreamKind::Fec { "FEC-FR" } else { "FID" };
        let (video, repair) = (self.ssrc(StreamKind::Video)?, self.ssrc(repair)?);
        Some(format!("a=ssrc-group:{semantics} {} {}", video.0, repair.0))
    }
}

impl Offer {
    /// Few programs support BUNDLE or rtcp-mux, so each component has its own port, from `to` upward.
    /// Returns `None` if the ports run out. If `encrypted`, video and audio each get a new key, as
    /// they are two RTP sessions (RFC 3711 §9.1). `settings` name the feedback to offer.
    pub fn new(
        to: SocketAddr,
        settings: &SenderSettings,
        audio: bool,
        encrypted: bool,
    ) -> Option<Self> {
        let components =
            Component::ALL.into_iter().filter(|component| audio || !component.is_audio());
        let ports = components
            .map(|component| Some((component, component.address(to)?)))
            .collect::<Option<_>>()?;
        let params = NegotiatedParams {
            bundle: false,
            rtcp_mux: false,
            reduced_size: false,
            ..NegotiatedParams::default()
        };
        let keying = match encrypted {
            true => Keying::Sdes { video: MasterKey::generate(), audio: MasterKey::generate() },
            false => Keying::Plain,
        };
        Some(Self {
            description: SessionDescription { ports, params, keying },
            settings: settings.clone(),
        })
    }

    /// The SDP, which reveals the keys.
    pub fn text(&self, sent: &SentStreams) -> String {
        let SessionDescription { ports, params, keying } = &self.description;
        let to = ports[0].1;
        let (family, host) = (if to.is_ipv4() { "IP4" } else { "IP6" }, to.ip());
        let mut lines = vec![
            "v=0".into(),
            format!("o=- 0 0 IN {family} {host}"),
            "s=tidewire".into(),
            format!("c=IN {family} {host}"),
            "t=0 0".into(),
        ];
        let writer = SectionWriter { params, settings: &self.settings, keying, sent };
        let sections = ports.iter().filter_map(|(component, address)| match component {
            Component::Video => writer.video(address.port()),
            Component::Audio => writer.audio(address.port()),
            Component::VideoRtcp | Component::AudioRtcp => None,
        });
        lines.extend(sections.flatten());
        lines.join("\r\n") + "\r\n"
    }
}

/// Writes the `m=` sections of an [`Offer`].
struct SectionWriter<'a> {
    params: &'a NegotiatedParams,
    settings: &'a SenderSettings,
    keying: &'a Keying,
    sent: &'a SentStreams,
}

impl SectionWriter<'_> {
    fn video(&self, port: u16) -> Option<Vec<String>> {
        let SenderSettings { codec, retransmission, fec, .. } = *self.settings;
        let video = self.params.payload_type(PayloadFormat::Video(codec))?;
        let rtx = self.params.payload_type(PayloadFormat::Rtx(codec)).filter(|_| retransmission);
        let fec = self.params.payload_type(PayloadFormat::Fec).filter(|_| fec);

        let mut lines = self.section("video", port, [Some(video), rtx, fec].into_iter().flatten());
        if let Some(rtx) = rtx {
            lines.push(format!("a=rtpmap:{rtx} rtx/90000"));
            lines.push(format!("a=fmtp:{rtx} apt={video}"));
        }
        if let Some(fec) = fec {
            lines.push(format!("a=rtpmap:{fec} flexfec-03/90000"));
            lines.push(format!("a=fmtp:{fec} repair-window=1000000"));
        }
        // ffmpeg goes by a section's last `rtpmap`, whichever payload type that is for.
        lines.push(format!("a=rtpmap:{video} {}/90000", codec.name().to_uppercase()));
        if codec == Codec::H264 {
            let profile = self.sent.profile_level_id.map(|[profile, constraints, level]| {
                format!(";profile-level-id={profile:02x}{constraints:02x}{level:02x}")
            });
            let profile = profile.unwrap_or_default();
            lines.push(format!("a=fmtp:{video} packetization-mode=1{profile}"));
        }
        let messages = rtx.map(|_| "nack").into_iter().chain(["nack pli", "ccm fir"]);
        lines.extend(messages.map(|message| format!("a=rtcp-fb:{video} {message}")));
        lines.extend(self.congestion_feedback(video));
        lines.extend(self.sent.group(StreamKind::Rtx));
        lines.extend(self.sent.group(StreamKind::Fec));
        let kinds = [StreamKind::Video, StreamKind::Rtx, StreamKind::Fec];
        lines.extend(kinds.into_iter().filter_map(|kind| self.sent.source(kind)));
        Some(lines)
    }

    /// The lines that ask for the controller's feedback. Audio is another session, and has none.
    fn congestion_feedback(&self, video: u8) -> Vec<String> {
        let kind = self.settings.feedback.unwrap_or_default();
        let name = feedback_name(kind);
        if kind == FeedbackKind::Rfc8888 {
            // RFC 8888 §6 and §7.
            return vec![format!("a=rtcp-fb:* {name}"), "a=ecn-capable-rtp: rtp".into()];
        }
        let id = self.params.extensions.transport_sequence.filter(|_| kind == FeedbackKind::Twcc);
        let extension = id.map(|id| format!("a=extmap:{id} {TRANSPORT_SEQUENCE}"));
        extension.into_iter().chain([format!("a=rtcp-fb:{video} {name}")]).collect()
    }

    fn audio(&self, port: u16) -> Option<Vec<String>> {
        let opus = self.params.payload_type(PayloadFormat::Opus)?;
        let mut lines = self.section("audio", port, [opus].into_iter());
        lines.push(format!("a=rtpmap:{opus} opus/48000/2"));
        lines.push(format!("a=fmtp:{opus} useinbandfec=1"));
        lines.extend(self.sent.source(StreamKind::Audio));
        Some(lines)
    }

    /// The lines that are common to the video and audio sections.
    fn section(&self, media: &str, port: u16, types: impl Iterator<Item = u8>) -> Vec<String> {
        let key = match self.keying {
            Keying::Sdes { video, audio } => Some(if media == "audio" { audio } else { video }),
            Keying::Plain | Keying::Shared(_) => None,
        };
        let profile = if key.is_some() { "RTP/SAVPF" } else { "RTP/AVPF" };
        let types: Vec<_> = types.map(|payload_type| payload_type.to_string()).collect();
        let mut lines = vec![format!("m={media} {port} {profile} {}", types.join(" "))];
        lines.extend(key.map(|key| format!("a=crypto:1 {}", key.reveal())));
        let (id, name) = match self.settings.send_time {
            SendTimeFormat::Abs => (self.params.extensions.abs_send_time, ABS_SEND_TIME),
            SendTimeFormat::Draft => (self.params.extensions.draft_send_time, DRAFT_SEND_TIME),
        };
        lines.extend(id.map(|id| format!("a=extmap:{id} {name}")));
        let marking = self.params.extensions.ltr_marking.filter(|_| media == "video");
        lines.extend(marking.map(|id| format!("a=extmap:{id} {LTR_MARKING}")));
        lines
    }
}
