//! The writer of offers, answers and their ICE fragments.

use super::description::{
    CodecDescription, MediaDescription, WebRtcDescription, extension_uris, rtcp_names,
};
use crate::protocol::model::{FeedbackKind, PayloadFormat, RtcpMessage, StreamKind};
use crate::protocol::wire::sdp::write::SentStreams;

impl WebRtcDescription {
    /// The SDP, which announces the `sent` streams. `version` rises with each ICE restart.
    pub fn text(&self, sent: &SentStreams, version: u32) -> String {
        let session = sent.ssrc(StreamKind::Video).unwrap_or_default().0;
        let mut lines = vec![
            "v=0".into(),
            format!("o=- {session} {version} IN IP4 0.0.0.0"),
            "s=tidewire".into(),
            "t=0 0".into(),
        ];
        lines.extend(self.session_attributes());
        for (index, section) in self.sections.iter().enumerate() {
            lines.extend([section.media_line(), "c=IN IP4 0.0.0.0".into(), section.mid_line()]);
            lines.extend(self.ice.credential_lines());
            lines.push(format!("a=fingerprint:{}", self.fingerprint));
            lines.push(format!("a=setup:{}", self.setup));
            lines.extend(section.attributes());
            if section.direction.sends {
                lines.extend(section.stream_lines(sent));
            }
            if index == 0 {
                lines.extend(self.ice.candidate_lines());
            }
        }
        lines.join("\r\n") + "\r\n"
    }

    /// The ICE attributes alone, as `application/trickle-ice-sdpfrag` (RFC 8840).
    pub fn ice_fragment(&self) -> String {
        let mut lines = self.session_attributes().to_vec();
        lines.extend(self.sections.iter().take(1).flat_map(|it| [it.media_line(), it.mid_line()]));
        lines.extend(self.ice.credential_lines());
        lines.extend(self.ice.candidate_lines());
        lines.join("\r\n") + "\r\n"
    }

    fn session_attributes(&self) -> [String; 2] {
        let mids: Vec<_> = self.sections.iter().map(|section| section.mid.as_str()).collect();
        [format!("a=group:BUNDLE {}", mids.join(" ")), "a=ice-options:trickle".into()]
    }
}

impl MediaDescription {
    fn media(&self) -> &'static str {
        if self.is_audio { "audio" } else { "video" }
    }

    fn media_line(&self) -> String {
        let codecs = self.codecs.iter().flat_map(|codec| [Some(codec.payload_type), codec.rtx]);
        let types: Vec<_> = codecs.chain([self.fec]).flatten().map(|it| it.to_string()).collect();
        format!("m={} 9 UDP/TLS/RTP/SAVPF {}", self.media(), types.join(" "))
    }

    fn mid_line(&self) -> String {
        format!("a=mid:{}", self.mid)
    }

    fn attributes(&self) -> Vec<String> {
        let mut lines = vec![
            format!("a={}", self.direction.name()),
            "a=rtcp-mux".into(),
            "a=rtcp-mux-only".into(),
        ];
        if self.reduced_size {
            lines.push("a=rtcp-rsize".into());
        }
        let mut ids = self.extensions;
        for (id, uri) in extension_uris(&mut ids) {
            lines.extend(id.map(|id| format!("a=extmap:{id} {uri}")));
        }
        for line in self.codecs.iter().flat_map(CodecDescription::lines) {
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
        if let Some(fec) = self.fec {
            lines.push(format!("a=rtpmap:{fec} flexfec-03/90000"));
            lines.push(format!("a=fmtp:{fec} repair-window=10000000"));
        }
        lines
    }

    /// Audio and video are tracks of one media stream, so that a browser keeps them in sync.
    fn stream_lines(&self, sent: &SentStreams) -> Vec<String> {
        let has_rtx = self.codecs.iter().any(|codec| codec.rtx.is_some());
        let repair = [has_rtx.then_some(StreamKind::Rtx), self.fec.map(|_| StreamKind::Fec)];
        let repair = repair.into_iter().flatten();
        let media = if self.is_audio { StreamKind::Audio } else { StreamKind::Video };
        let mut lines = vec![format!("a=msid:tidewire {}", self.media())];
        lines.extend(repair.clone().filter_map(|kind| sent.group(kind)));
        lines.extend([media].into_iter().chain(repair).filter_map(|kind| sent.source(kind)));
        lines
    }
}

impl CodecDescription {
    fn lines(&self) -> Vec<String> {
        let number = self.payload_type;
        let mut lines = match self.format {
            PayloadFormat::Video(codec) => {
                vec![format!("a=rtpmap:{number} {}/90000", codec.name().to_uppercase())]
            }
            _ => vec![
                format!("a=rtpmap:{number} opus/48000/2"),
                format!("a=fmtp:{number} useinbandfec=1"),
            ],
        };
        if let Some(id) = self.profile_level_id {
            lines.push(format!(
                "a=fmtp:{number} level-asymmetry-allowed=1;packetization-mode=1;profile-level-id={id:06x}"
            ));
        }
        for (message, name) in rtcp_names().filter(|it| self.rtcp.contains(&it.0)) {
            if message == RtcpMessage::Congestion(FeedbackKind::Rfc8888) {
                // RFC 8888 §6 and §7.
                lines.extend([format!("a=rtcp-fb:* {name}"), "a=ecn-capable-rtp: rtp".into()]);
            } else {
                lines.push(format!("a=rtcp-fb:{number} {name}"));
            }
        }
        if let Some(rtx) = self.rtx {
            lines.push(format!("a=rtpmap:{rtx} rtx/90000"));
            lines.push(format!("a=fmtp:{rtx} apt={number}"));
        }
        lines
    }
}
