//! A sender's RTP streams (video, audio, RTX and FEC), and the packetization of frames.

use bytes::Bytes;
use rand::RngExt;

use super::send_stream::{SendStream, TimestampAnchor};
use crate::protocol::endpoint::config::{ConfigError, SendConfig};
use crate::protocol::model::event::StreamLabel;
use crate::protocol::model::{
    AUDIO_FRAME, Component, DataSize, EncodedAudio, EncodedVideo, ExtensionIds, FeedbackKind,
    MAX_DATAGRAM, NegotiatedParams, PayloadFormat, Seed, SendTimeFormat, Span, Ssrc, StreamKind,
    Time,
};
use crate::protocol::wire::{MAX_FEC_SPAN, Packetizer, Rtcp, RtpPacket, SendTime, fec_overhead};

/// Audio captured this long after the last packet follows a silence. Sooner, it is the next
/// samples, however unevenly the device delivers them.
const MIN_SILENCE: Span = Span::millis(100);

/// The most that the LTR marking adds to a header: its own word, and the extension block's.
const LTR_MARKING_SIZE: DataSize = DataSize::bytes(8);

/// All streams of one sender, with the header extensions that they share.
pub struct SendStreams {
    pub video: SendStream,
    pub audio: Option<SendStream>,
    pub rtx: Option<SendStream>,
    pub fec: Option<SendStream>,
    packetizer: Packetizer,
    pub extensions: ExtensionIds,
    audio_extensions: ExtensionIds,
    send_time: SendTimeFormat,
    /// The next transport-wide sequence number, where the feedback goes by one.
    transport_sequence: Option<u16>,
    numbers_audio: bool,
    /// The size of an RTP header with our extensions.
    pub header_size: DataSize,
}

impl SendStreams {
    pub fn new(
        config: &SendConfig,
        params: &NegotiatedParams,
        seed: Seed,
        now: Time,
    ) -> Result<Self, ConfigError> {
        let settings = &config.settings;
        let mut random = seed.random();
        let codec = settings.codec;
        let mut stream = |payload: PayloadFormat, wanted: bool| {
            let payload_type = params.payload_type(payload).filter(|_| wanted)?;
            let mut stream = SendStream::new(payload.kind(), payload_type, &mut random, now);
            if let Some(announced) = &config.announced {
                stream.ssrc = announced.ssrc(stream.kind)?;
            }
            Some(stream)
        };
        let video =
            stream(PayloadFormat::Video(codec), true).ok_or(ConfigError::NoPayloadType(codec))?;
        let audio = stream(PayloadFormat::Opus, config.audio);
        let mut rtx = stream(PayloadFormat::Rtx(codec), settings.retransmission);
        let mut fec = stream(PayloadFormat::Fec, settings.fec);
        for repair in rtx.iter_mut().chain(&mut fec) {
            repair.anchor = video.anchor;
        }
        let extensions = params.extensions;
        let send_time = settings.send_time;
        let transport_sequence = (config.feedback_kind() == FeedbackKind::Twcc).then_some(1);
        let stamped = RtpPacket {
            send_time: Some(SendTime::new(send_time, now)),
            transport_sequence,
            ..Default::default()
        };
        let header_size = stamped.header_size(&extensions);
        let packetizer = Packetizer::new(codec, random.random());
        Ok(Self {
            video,
            audio,
            rtx,
            fec,
            packetizer,
            extensions,
            audio_extensions: params.audio_extensions(),
            send_time,
            transport_sequence,
            numbers_audio: params.feedback_covers_audio(FeedbackKind::Twcc),
            header_size,
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = &SendStream> {
        std::iter::once(&self.video).chain(&self.audio).chain(&self.rtx).chain(&self.fec)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut SendStream> {
        std::iter::once(&mut self.video)
            .chain(&mut self.audio)
            .chain(&mut self.rtx)
            .chain(&mut self.fec)
    }

    pub fn contains(&self, ssrc: Ssrc) -> bool {
        self.iter().any(|stream| stream.ssrc == ssrc)
    }

    /// Whether any of these RTCP packets is about one of the streams.
    pub fn are_subject_of(&self, packets: &[Rtcp]) -> bool {
        packets.iter().any(|packet| packet.is_about(|ssrc| self.contains(ssrc)))
    }

    pub fn labels(&self) -> Vec<StreamLabel> {
        self.iter().map(|stream| StreamLabel { ssrc: stream.ssrc, kind: stream.kind }).collect()
    }

    /// A frame's packets, not yet numbered. Each leaves room for what RTX, FEC and SRTP add.
    pub fn video_packets(
        &mut self,
        frame: &EncodedVideo,
        srtp_overhead: DataSize,
    ) -> Vec<RtpPacket> {
        let marking = if frame.ltr.is_some() { LTR_MARKING_SIZE } else { DataSize::ZERO };
        let repair = self.header_size + fec_overhead(MAX_FEC_SPAN);
        let overhead = srtp_overhead + self.header_size + marking + repair;
        let limit = DataSize::bytes(MAX_DATAGRAM as u64) - overhead;
        let timestamp = self.video.timestamp(frame.captured);
        let payloads = self.packetizer.split(frame, limit);
        let count = payloads.len();
        let packet = |(number, (descriptor, payload))| RtpPacket {
            descriptor,
            marker: number == count,
            ltr: frame.ltr.filter(|_| number == 1),
            timestamp,
            payload,
            ..Default::default()
        };
        (1..).zip(payloads).map(packet).collect()
    }

    pub fn audio_packet(&mut self, frame: EncodedAudio) -> Option<RtpPacket> {
        let audio = self.audio.as_mut()?;
        let marker = !audio.has_sent() || frame.captured - audio.anchor.at > MIN_SILENCE;
        let start = if marker { frame.captured } else { audio.anchor.at + AUDIO_FRAME };
        let timestamp = audio.timestamp(start);
        audio.anchor = TimestampAnchor { at: frame.captured, timestamp };
        Some(RtpPacket { marker, timestamp, payload: frame.data, ..Default::default() })
    }

    /// Numbers and stamps a packet that leaves now, and gives its bytes.
    pub fn serialize(
        &mut self,
        now: Time,
        kind: StreamKind,
        packet: &mut RtpPacket,
    ) -> Option<(Component, Bytes)> {
        packet.send_time = Some(SendTime::new(self.send_time, now));
        packet.transport_sequence = None;
        let is_audio = kind == StreamKind::Audio;
        if let Some(next) = &mut self.transport_sequence
            && (self.numbers_audio || !is_audio)
        {
            packet.transport_sequence = Some(*next);
            *next = next.wrapping_add(1);
        }
        let extensions = if is_audio { self.audio_extensions } else { self.extensions };
        let stream = self.iter_mut().find(|stream| stream.kind == kind)?;
        stream.assign(now, packet);
        Some((stream.component(), packet.write(&extensions)))
    }
}

#[cfg(test)]
impl SendStreams {
    /// Starts each counter this long before its wrap, at a call's usual pace.
    pub fn wrap_after(&mut self, lead: Span) {
        let before_wrap = |per_second: f64| ((per_second * lead.as_secs()) as u32).wrapping_neg();
        for stream in self.iter_mut() {
            let is_media = matches!(stream.kind, StreamKind::Video | StreamKind::Audio);
            let packets = before_wrap(if is_media { 50.0 } else { 0.25 });
            let timestamp = before_wrap(stream.kind.clock().0.into());
            stream.count_from(packets as u16, timestamp, packets);
        }
        self.transport_sequence.iter_mut().for_each(|next| *next = before_wrap(100.0) as u16);
    }
}
