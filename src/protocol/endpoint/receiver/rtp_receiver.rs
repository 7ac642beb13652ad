//! The receiver's entry point. It validates each packet's SSRC, and passes the packet to the
//! statistics, the congestion feedback and the jitter buffers of the remote sender.

use bytes::Bytes;

use super::probation::{MediaPacket, Probation};
use super::remote_sender::{PacketMeta, RemoteSender};
use super::source_table::{Admission, SsrcEvidence};
use super::unknown_ssrcs::{MAX_LOGGED_SSRCS, UnknownSsrcs};
use crate::protocol::control;
use crate::protocol::endpoint::config::ConfigError;
use crate::protocol::endpoint::output::{Output, ReceiverStatus};
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{BreakerNotice, ReceiverEvent, Record};
use crate::protocol::model::{
    DataSize, DeviceLatency, FeedbackKind, NegotiatedParams, PayloadFormat, ReceivedVideo,
    ReceiverSettings, ReportBlock, Span, Ssrc, StreamKind, Time,
};
use crate::protocol::wire::{Rtcp, RtpPacket};

/// The receiving half of an endpoint. It plays one remote sender at a time.
pub struct Receiver {
    settings: ReceiverSettings,
    devices: DeviceLatency,
    /// The sender SSRC of our RTCP feedback.
    local_ssrc: Ssrc,
    /// Created by the first RTP packet or sender report.
    pub(super) remote: Option<RemoteSender>,
    pub(super) unknown_ssrcs: UnknownSsrcs,
    pub(super) probation: Probation,
    warned_of_payload_type: bool,
    warned_of_ssrc_count: bool,
    warned_of_tuning: bool,
}

impl Receiver {
    pub fn new(settings: ReceiverSettings, local_ssrc: Ssrc) -> Result<Self, ConfigError> {
        control::estimator(&settings.tuning)?;
        Ok(Self {
            settings,
            devices: DeviceLatency::default(),
            local_ssrc,
            remote: None,
            unknown_ssrcs: UnknownSsrcs::new(),
            probation: Probation::default(),
            warned_of_payload_type: false,
            warned_of_ssrc_count: false,
            warned_of_tuning: false,
        })
    }

    /// Whether to wait for another sender after a BYE.
    pub fn stays_after_bye(&self) -> bool {
        self.settings.stay
    }

    /// The SSRC that identifies the received flow: the video's, or else the audio's.
    pub fn primary_ssrc(&self) -> Option<Ssrc> {
        self.remote.as_ref()?.sources.primary_ssrc()
    }

    /// The same, once a second packet has validated it.
    pub fn validated_primary_ssrc(&self) -> Option<Ssrc> {
        self.remote.as_ref()?.sources.validated_primary_ssrc()
    }

    fn remote_or_create(&mut self, now: Time) -> Option<&mut RemoteSender> {
        if self.remote.is_none() {
            self.remote = RemoteSender::new(now, &self.settings, self.devices);
        }
        self.remote.as_mut()
    }

    /// Flushes the jitter buffers, and forgets the remote sender.
    pub fn remove_remote_sender(&mut self, now: Time, outputs: &mut OutputQueue) {
        let Some(mut remote) = self.remote.take() else { return };
        remote.playout.flush(now, outputs);
        self.unknown_ssrcs.clear_logged();
        if let Some(ssrc) = remote.sources.primary_ssrc() {
            outputs.log_receiver(now, ssrc, ReceiverEvent::Ended);
        }
    }

    pub fn handle_rtp(
        &mut self,
        now: Time,
        bytes: Bytes,
        meta: PacketMeta,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let Some(packet) = RtpPacket::parse(bytes.clone(), &params.extensions) else { return };
        // Video and audio on separate ports may use the same payload type.
        let is_opus = meta.component.is_audio()
            && params.payloads.contains(&(packet.payload_type, PayloadFormat::Opus));
        let format =
            if is_opus { Some(PayloadFormat::Opus) } else { params.payload(packet.payload_type) };
        let Some(format) = format else {
            return self.handle_unknown_payload_type(now, &packet, meta, params, outputs);
        };
        let kind = format.kind();
        let media = MediaPacket { arrival: now, format, packet, bytes };

        self.follow_ssrc_change(&media, params, outputs);
        if !self.accept_ssrc(now, &media.packet, Some(kind), meta, params, outputs) {
            return self.probation.hold(media);
        }
        outputs.push(Output::Log(Record::Received(media.packet.record(now))));
        if let Some(old) = self.conflicting_ssrc(&media) {
            self.take_over(old, &media, params, outputs);
            if self.conflicting_ssrc(&media).is_some() {
                return self.probation.hold(media);
            }
        }
        let mut admission = self.admit(now, &media);
        if admission == Admission::Restarted {
            self.remove_remote_sender(now, outputs);
            if let Some(first) = self.probation.take_predecessor(&media) {
                let admission = self.admit(now, &first);
                self.buffer_packet(now, &first, admission, params, outputs);
            }
            admission = self.admit(now, &media);
        }

        let Some(remote) = &mut self.remote else { return };
        if params.bundle || kind != StreamKind::Audio {
            remote.record_arrival(now, &media.packet, meta, params);
        }
        if admission == Admission::Ignored {
            // It may be the first packet after a restart.
            return self.probation.hold(media);
        }
        remote.on_media(now, kind, &media.packet, meta);
        self.buffer_packet(now, &media, admission, params, outputs);
    }

    pub(super) fn admit(&mut self, now: Time, media: &MediaPacket) -> Admission {
        let Some(remote) = self.remote_or_create(now) else { return Admission::Ignored };
        remote.sources.admit(media.arrival, media.kind(), &media.packet)
    }

    /// Passes a packet to its jitter buffer, if it was admitted as new.
    pub(super) fn buffer_packet(
        &mut self,
        now: Time,
        media: &MediaPacket,
        admission: Admission,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        if !matches!(admission, Admission::First | Admission::New) {
            return;
        }
        let Some(remote) = &mut self.remote else { return };
        self.probation.on_played(media);
        remote.playout.insert(media, params, outputs);
        if admission == Admission::First {
            let event = ReceiverEvent::Source { kind: media.kind() };
            outputs.log_receiver(now, media.packet.ssrc, event);
            remote.update_lip_sync(now);
        }
    }

    /// Such a packet is not played (RFC 3550 §5.1). But ULPFEC, telephone events and comfort noise
    /// share the media's sequence numbers, and must not leave a gap in them.
    fn handle_unknown_payload_type(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        meta: PacketMeta,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        if !self.accept_ssrc(now, packet, None, meta, params, outputs) {
            return;
        }
        outputs.push(Output::Log(Record::Received(packet.record(now))));
        self.warn_of_payload_type(packet.payload_type, outputs);
        let Some(remote) = &mut self.remote else { return };
        remote.record_arrival(now, packet, meta, params);
        if let Some(kind) = remote.sources.admit_unknown_type(now, packet) {
            // As with FEC, the estimator uses its size and ignores its timestamp.
            remote.on_media(now, StreamKind::Fec, packet, meta);
            remote.playout.insert_unknown_type(now, kind, packet, outputs);
        }
    }

    /// Returns whether the packet's SSRC is in the source table, or may enter it. If not, this logs
    /// the packet and records it for feedback.
    fn accept_ssrc(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        kind: Option<StreamKind>,
        meta: PacketMeta,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> bool {
        if self.remote.as_ref().is_some_and(|remote| remote.sources.contains(packet.ssrc, kind)) {
            return true;
        }
        let is_in_sequence = self.unknown_ssrcs.check_sequence(packet);
        let rejected_recently = self.unknown_ssrcs.rejected_recently(now);
        let Some(remote) = self.remote_or_create(now) else { return false };
        if let Some(kind) = kind {
            let evidence = if remote.playout.is_repair_for_video(kind, packet) {
                SsrcEvidence::RepairsVideo
            } else if is_in_sequence {
                SsrcEvidence::InSequence
            } else if rejected_recently {
                SsrcEvidence::None
            } else {
                SsrcEvidence::Uncontested
            };
            if remote.sources.accepts_new_ssrc(now, kind, evidence) {
                return true;
            }
        }
        // A sender expects feedback on all its streams, played or not. In a WebRTC call nobody else
        // can send, so even the first packet of a probe counts.
        if (is_in_sequence || params.terms.is_some())
            && (params.bundle || kind != Some(StreamKind::Audio))
        {
            remote.record_arrival(now, packet, meta, params);
        }
        match kind {
            Some(_) => self.unknown_ssrcs.on_rejected(now),
            None => self.warn_of_payload_type(packet.payload_type, outputs),
        }
        if self.unknown_ssrcs.should_log(packet.ssrc) {
            outputs.push(Output::Log(Record::Received(packet.record(now))));
        } else if !self.warned_of_ssrc_count {
            self.warned_of_ssrc_count = true;
            outputs.warn(Warning::TooManySsrcs(MAX_LOGGED_SSRCS));
        }
        false
    }

    fn warn_of_payload_type(&mut self, payload_type: u8, outputs: &mut OutputQueue) {
        if !self.warned_of_payload_type {
            self.warned_of_payload_type = true;
            outputs.warn(Warning::UnknownPayloadType(payload_type));
        }
    }

    pub fn handle_rtcp(&mut self, now: Time, packets: &[Rtcp], outputs: &mut OutputQueue) {
        for packet in packets {
            match *packet {
                Rtcp::Report { ssrc, sender: Some(info), .. } => {
                    let Some(remote) = self.remote_or_create(now) else { return };
                    remote.on_sender_report(now, ssrc, info, outputs);
                }
                Rtcp::SenderConfig(config) => {
                    self.warn_of_unused_tuning(config.feedback, outputs);
                    let Some(remote) = self.remote_or_create(now) else { return };
                    remote.on_sender_config(config);
                }
                _ => {}
            }
        }
    }

    fn warn_of_unused_tuning(&mut self, feedback: FeedbackKind, outputs: &mut OutputQueue) {
        let is_unused = feedback.is_per_packet() && !self.settings.tuning.is_empty();
        if is_unused && !self.warned_of_tuning {
            self.warned_of_tuning = true;
            outputs.warn(Warning::UnusedTuning(feedback));
        }
    }

    pub fn set_rtt(&mut self, rtt: Option<Span>) {
        if let Some(remote) = &mut self.remote {
            remote.set_rtt(rtt);
        }
    }

    pub fn set_device_latency(&mut self, devices: DeviceLatency) {
        self.devices = devices;
        if let Some(remote) = &mut self.remote {
            remote.playout.delay.devices = devices;
        }
    }

    /// Logs when a frame reaches the screen, unless its stream has ended.
    pub fn handle_shown(&mut self, now: Time, frame: &ReceivedVideo, outputs: &mut OutputQueue) {
        let ReceivedVideo { ssrc, timestamp, .. } = *frame;
        if let Some(remote) = &mut self.remote
            && remote.playout.video.as_ref().is_some_and(|video| video.ssrc == ssrc)
        {
            let latency = self.devices.screen;
            remote.on_shown(now, latency, ssrc, timestamp);
            outputs.log_receiver(now + latency, ssrc, ReceiverEvent::Shown { timestamp });
        }
    }

    pub fn handle_decode_failure(&mut self) {
        if let Some(video) = self.remote.as_mut().and_then(|remote| remote.playout.video.as_mut()) {
            video.skip_to_keyframe();
        }
    }

    pub fn deadline(&self) -> Time {
        self.remote.as_ref().map_or(Time::NEVER, RemoteSender::deadline)
    }

    /// The TWCC or RFC 8888 packets that are due. Each needs a datagram of its own.
    pub fn take_packet_feedback(&mut self, now: Time) -> Vec<Rtcp> {
        let Some(remote) = &mut self.remote else { return Vec::new() };
        remote.take_packet_feedback(now, self.local_ssrc)
    }

    /// Charges a sent RTCP datagram to the RTCP bandwidth.
    pub fn on_rtcp_sent(&mut self, ip_size: DataSize) {
        if let Some(remote) = &mut self.remote {
            remote.feedback_generator.on_rtcp_sent(ip_size);
        }
    }

    /// Plays the media that is due, and returns the REMB, TMMBR, NACK and PLI packets that are due.
    pub fn advance(
        &mut self,
        now: Time,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> Vec<Rtcp> {
        let Some(remote) = &mut self.remote else { return Vec::new() };
        remote.advance(now, self.local_ssrc, params, outputs)
    }

    /// A report block for each stream of an included kind that has had packets since its last block.
    pub fn report_blocks(
        &mut self,
        now: Time,
        includes: impl Fn(StreamKind) -> bool,
    ) -> Vec<ReportBlock> {
        let Some(remote) = &mut self.remote else { return Vec::new() };
        remote.sources.report_blocks(now, includes)
    }

    /// Runs the media usability circuit breaker on the interval since the last regular report.
    pub fn check_usability(&mut self, now: Time) -> Option<BreakerNotice> {
        self.remote.as_mut()?.check_usability(now)
    }

    pub fn status(&self, now: Time) -> Option<ReceiverStatus> {
        self.remote.as_ref()?.status(now)
    }
}
