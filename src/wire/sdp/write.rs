//! Describing what we send.

use std::net::SocketAddr;

use super::*;
use crate::model::{Codec, FeedbackKind, Payload, SendTimeFormat, SenderSettings};
use crate::wire::MasterKey;

impl Description {
    /// The call that a sender with these settings makes to other software, and its SDP.
    ///
    /// Few programs bundle or multiplex, so each lane has a port, from `to` upwards. There is no
    /// such call if they run out. An `encrypted` one has a new key, which the SDP reveals.
    pub fn offer(
        to: SocketAddr,
        settings: &SenderSettings,
        audio: bool,
        encrypted: bool,
    ) -> Option<(Self, String)> {
        let lanes = Lane::ALL.into_iter().filter(|lane| audio || !lane.is_audio());
        let ports = lanes.map(|lane| Some((lane, lane.beside(to)?))).collect::<Option<_>>()?;
        let formats =
            Formats { bundle: false, rtcp_mux: false, reduced_size: false, ..Formats::default() };
        let key = encrypted.then(MasterKey::generate);

        let (family, host) = (if to.is_ipv4() { "IP4" } else { "IP6" }, to.ip());
        let mut lines = vec![
            "v=0".into(),
            format!("o=- 0 0 IN {family} {host}"),
            "s=tidewire".into(),
            format!("c=IN {family} {host}"),
            "t=0 0".into(),
        ];
        let writer = Writer { formats: &formats, settings, key: key.as_ref() };
        lines.extend(writer.video(to.port())?);
        if audio {
            lines.extend(writer.audio(Lane::Audio.beside(to)?.port())?);
        }
        let keying =
            key.map_or(Keying::Plain, |key| Keying::Sdes { video: key.clone(), audio: key });
        Some((Self { ports, formats, keying }, lines.join("\r\n") + "\r\n"))
    }
}

struct Writer<'a> {
    formats: &'a Formats,
    settings: &'a SenderSettings,
    key: Option<&'a MasterKey>,
}

impl Writer<'_> {
    fn video(&self, port: u16) -> Option<Vec<String>> {
        let SenderSettings { codec, retransmission, fec, .. } = *self.settings;
        let video = self.formats.payload_type(Payload::Video(codec))?;
        let rtx = self.formats.payload_type(Payload::Rtx(codec)).filter(|_| retransmission);
        let fec = self.formats.payload_type(Payload::Fec).filter(|_| fec);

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
            lines.push(format!("a=fmtp:{video} packetization-mode=1"));
        }
        let wanted = rtx.map(|_| "nack").into_iter().chain(["nack pli", "ccm fir"]);
        lines.extend(wanted.map(|message| format!("a=rtcp-fb:{video} {message}")));
        lines.extend(self.congestion_feedback(video));
        Some(lines)
    }

    /// The lines that ask for the controller's feedback. Audio is another session, and has none.
    fn congestion_feedback(&self, video: u8) -> Vec<String> {
        let kind = self.settings.feedback_kind();
        let name = feedback_name(kind);
        if kind == FeedbackKind::Rfc8888 {
            // RFC 8888 §6 and §7.
            return vec![format!("a=rtcp-fb:* {name}"), "a=ecn-capable-rtp: rtp".into()];
        }
        let id = self.formats.extensions.transport_sequence.filter(|_| kind == FeedbackKind::Twcc);
        let extension = id.map(|id| format!("a=extmap:{id} {TRANSPORT_SEQUENCE}"));
        extension.into_iter().chain([format!("a=rtcp-fb:{video} {name}")]).collect()
    }

    fn audio(&self, port: u16) -> Option<Vec<String>> {
        let opus = self.formats.payload_type(Payload::Opus)?;
        let mut lines = self.section("audio", port, [opus].into_iter());
        lines.push(format!("a=rtpmap:{opus} opus/48000/2"));
        lines.push(format!("a=fmtp:{opus} useinbandfec=1"));
        Some(lines)
    }

    /// The lines that video and audio have alike.
    fn section(&self, media: &str, port: u16, types: impl Iterator<Item = u8>) -> Vec<String> {
        let profile = if self.key.is_some() { "RTP/SAVPF" } else { "RTP/AVPF" };
        let types: Vec<_> = types.map(|number| number.to_string()).collect();
        let mut lines = vec![format!("m={media} {port} {profile} {}", types.join(" "))];
        lines.extend(self.key.map(|key| format!("a=crypto:1 {}", key.reveal())));
        let (id, name) = match self.settings.send_time {
            SendTimeFormat::Abs => (self.formats.extensions.abs_send_time, ABS_SEND_TIME),
            SendTimeFormat::Draft => (self.formats.extensions.draft_send_time, DRAFT_SEND_TIME),
        };
        lines.extend(id.map(|id| format!("a=extmap:{id} {name}")));
        lines
    }
}
