//! The receiver's state for one remote sender, and the RTCP feedback that it is owed.

use super::feedback_generator::FeedbackGenerator;
use super::nack::RepairOptions;
use super::playout::Playout;
use super::remb::RembGenerator;
use super::source_table::SourceTable;
use crate::protocol::breaker::UsabilityBreaker;
use crate::protocol::control;
use crate::protocol::endpoint::output::ReceiverStatus;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{BreakerNotice, ReceiverEvent};
use crate::protocol::model::{
    Component, DEFAULT_RTT, DataSize, DeviceLatency, Ecn, FeedbackKind, FrameWindow,
    NegotiatedParams, PayloadFormat, RateWindow, ReceiverSettings, RtcpMessage, Span, Ssrc,
    StreamKind, Time, variant_name,
};
use crate::protocol::wire::{LtrReportApp, Rtcp, RtpPacket, SenderConfigApp, SenderInfo};

/// After this long without media, the user is warned and feedback stops.
const IDLE_TIMEOUT: Span = Span::secs(10);

/// What the transport knows of a received packet, besides its bytes.
#[derive(Debug, Clone, Copy)]
pub struct PacketMeta {
    /// Its size, including the IP and UDP headers.
    pub ip_size: DataSize,
    pub ecn: Ecn,
    /// The local port that it arrived on.
    pub component: Component,
}

/// Cumulative counts of audio and video packets.
#[derive(Default)]
struct MediaPacketCounts {
    expected: i64,
    received: i64,
    /// Received or recovered in time to be played.
    used: i64,
}

/// A remote sender, from its first packet until it leaves or restarts.
pub struct RemoteSender {
    pub sources: SourceTable,
    pub playout: Playout,
    remb: RembGenerator,
    pub feedback_generator: FeedbackGenerator,
    /// From a tidewire sender's APP packet.
    config: Option<SenderConfigApp>,
    /// The feedback that the SDP or the header extensions imply, for a sender with no `config`.
    inferred_feedback: Option<FeedbackKind>,
    /// As measured by the remote sender, or by our own sending half.
    rtt: Option<Span>,
    usability_breaker: UsabilityBreaker,
    /// The payload rate of all streams.
    receive_rate: RateWindow,
    shown_frames: FrameWindow,
    /// `None` once the sender is idle.
    last_arrival: Option<Time>,
    counts_at_last_report: MediaPacketCounts,
    loss: Option<f64>,
}

impl RemoteSender {
    /// Returns `None` if [`control::estimator`] rejects the settings' tuning.
    pub fn new(now: Time, settings: &ReceiverSettings, devices: DeviceLatency) -> Option<Self> {
        let estimator = control::estimator(&settings.tuning).ok()?;
        Some(Self {
            sources: SourceTable::default(),
            playout: Playout::new(now, settings.playout_deadline, devices),
            remb: RembGenerator::new(estimator, variant_name(&settings.tuning)),
            feedback_generator: FeedbackGenerator::new(now),
            config: None,
            inferred_feedback: None,
            rtt: None,
            usability_breaker: UsabilityBreaker::new(&settings.breakers),
            receive_rate: RateWindow::new(Span::secs(1)),
            shown_frames: FrameWindow::default(),
            last_arrival: None,
            counts_at_last_report: MediaPacketCounts::default(),
            loss: None,
        })
    }

    fn feedback_kind(&self) -> FeedbackKind {
        match self.config {
            Some(config) => config.feedback,
            None => self.inferred_feedback.unwrap_or_default(),
        }
    }

    /// Records a packet for per-packet feedback. This is done before the sender has said which
    /// feedback it wants, too, so that its first packets are reported.
    pub fn record_arrival(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        meta: PacketMeta,
        params: &NegotiatedParams,
    ) {
        let by_extension = packet.transport_sequence.map(|_| FeedbackKind::Twcc);
        self.inferred_feedback = self.inferred_feedback.or(params.feedback).or(by_extension);
        let kind = self.feedback_kind();
        if self.config.is_none() || kind.is_per_packet() {
            self.feedback_generator.on_packet(now, kind, packet, meta.ecn);
        }
    }

    /// Counts a new packet of a stream in the source table.
    pub fn on_media(&mut self, now: Time, kind: StreamKind, packet: &RtpPacket, meta: PacketMeta) {
        self.last_arrival = Some(now);
        self.receive_rate.add(now, DataSize::of(&packet.payload));
        if !self.feedback_kind().is_per_packet() {
            self.remb.on_packet(now, kind, packet, meta.ip_size);
        }
    }

    /// Counts a frame that will be on the screen after `latency`.
    pub fn on_shown(&mut self, now: Time, latency: Span, ssrc: Ssrc, timestamp: u32) {
        let earliest = self.sources.earliest_arrival(ssrc, timestamp);
        self.shown_frames.add(now, earliest.map(|earliest| now + latency - earliest));
    }

    pub fn on_sender_report(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        info: SenderInfo,
        outputs: &mut OutputQueue,
    ) {
        self.sources.on_sender_report(now, ssrc, info);
        self.update_lip_sync(now);
        if self.sources.contains(ssrc, None) {
            let sent = info.ntp.time_near(now);
            outputs.log_receiver(now, ssrc, ReceiverEvent::SenderReport { sent });
        }
    }

    pub fn on_sender_config(&mut self, config: SenderConfigApp) {
        if self.sources.ssrc(StreamKind::Video).is_none_or(|video| video == config.ssrc) {
            self.config = Some(config);
            self.set_rtt(config.rtt);
        }
    }

    pub fn set_rtt(&mut self, rtt: Option<Span>) {
        if let Some(rtt) = rtt {
            self.rtt = Some(rtt);
            self.remb.set_rtt(rtt);
        }
    }

    pub fn update_lip_sync(&mut self, now: Time) {
        if let Some(audio) = self.sources.sender_report(StreamKind::Audio)
            && let Some(video) = self.sources.sender_report(StreamKind::Video)
        {
            self.playout.update_lip_sync(now, audio, video);
        }
    }

    pub fn deadline(&self) -> Time {
        let playout = self.playout.deadline();
        let Some(last_arrival) = self.last_arrival else { return playout };
        let repair =
            self.playout.video.as_ref().map_or(Time::NEVER, |video| video.feedback_deadline());
        let feedback = if self.feedback_kind().is_per_packet() {
            self.feedback_generator.deadline()
        } else {
            self.remb.deadline()
        };
        playout.min(feedback).min(repair).min(last_arrival + IDLE_TIMEOUT)
    }

    /// The TWCC or RFC 8888 packets that are due.
    pub fn take_packet_feedback(&mut self, now: Time, local_ssrc: Ssrc) -> Vec<Rtcp> {
        if !self.feedback_kind().is_per_packet() {
            return Vec::new();
        }
        self.feedback_generator.take_due(now, local_ssrc)
    }

    /// Plays the media that is due, and returns the REMB, TMMBR, NACK and PLI packets that are due.
    pub fn advance(
        &mut self,
        now: Time,
        local_ssrc: Ssrc,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> Vec<Rtcp> {
        self.playout.play_due(now, outputs);
        let Some(last_arrival) = self.last_arrival else { return Vec::new() };
        if now - last_arrival >= IDLE_TIMEOUT {
            self.last_arrival = None;
            outputs.warn(Warning::NoMedia(IDLE_TIMEOUT));
            return Vec::new();
        }
        let mut feedback = Vec::from_iter(self.take_estimate(now, local_ssrc, params, outputs));
        feedback.extend(self.take_repair_requests(now, local_ssrc, params, outputs));
        feedback
    }

    /// The REMB or TMMBR that is due, if any.
    fn take_estimate(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> Option<Rtcp> {
        let kind = self.feedback_kind();
        if kind.is_per_packet() {
            return None;
        }
        let (rate, event) = self.remb.poll_estimate(now)?;
        if !params.allows(RtcpMessage::Congestion(kind)) {
            return None;
        }
        let media = self.sources.primary_ssrc()?;
        outputs.log_receiver(now, media, event);
        Some(match kind {
            FeedbackKind::Tmmbr => self.remb.tmmbr(now, ssrc, media, rate),
            _ => Rtcp::Remb { ssrc, rate, media: self.sources.ssrcs() },
        })
    }

    /// The NACK, the report of long-term reference frames and the PLI that are due, if any.
    fn take_repair_requests(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> Vec<Rtcp> {
        let mut requests = Vec::new();
        let Some(video) = &mut self.playout.video else { return requests };
        if now < video.feedback_deadline() {
            return requests;
        }
        // A WebRTC peer that has agreed on NACK without RTX sends the same packet again.
        let can_retransmit = match params.terms {
            Some(_) => params.allows(RtcpMessage::Nack),
            None => params.payloads.iter().any(|it| matches!(it.1, PayloadFormat::Rtx(_))),
        };
        let has_fec = self.sources.ssrc(StreamKind::Fec).is_some();
        let repair = RepairOptions {
            retransmission: self.config.map_or(can_retransmit, |config| config.retransmission),
            duplicate_nacks: self.config.is_some(),
            fec: self.config.map_or(has_fec, |config| config.fec),
            rtt: self.rtt.or(video.nack_rtt).unwrap_or(DEFAULT_RTT),
        };
        let media = video.ssrc;
        let lost = video.take_nacks(now, repair);
        if !lost.is_empty() {
            requests.push(Rtcp::Nack { ssrc, media, lost });
        }
        let is_pli_due = video.take_pli(now, repair.rtt) && params.allows(RtcpMessage::Pli);
        if let Some(held) = video.take_ltr_report(is_pli_due) {
            requests.push(Rtcp::LtrReport(LtrReportApp { ssrc, media, held }));
        }
        if is_pli_due {
            requests.push(Rtcp::Pli { ssrc, media });
            outputs.log_receiver(now, media, ReceiverEvent::KeyframeRequested);
        }
        requests
    }

    /// Runs the media usability circuit breaker on the interval since the last call.
    pub fn check_usability(&mut self, now: Time) -> Option<BreakerNotice> {
        let counts = MediaPacketCounts {
            expected: self.sources.media_streams().map(|stream| stream.packets_expected()).sum(),
            received: self.sources.media_streams().map(|stream| stream.packets_received()).sum(),
            used: self.playout.used_packets,
        };
        let previous = &self.counts_at_last_report;
        let expected = (counts.expected - previous.expected) as f64;
        let received = (counts.received - previous.received) as f64;
        let used = (counts.used - previous.used) as f64;
        self.counts_at_last_report = counts;
        if expected <= 0.0 {
            return None;
        }
        self.loss = Some((1.0 - received / expected).max(0.0));
        self.usability_breaker.check(now, (1.0 - used / expected).max(0.0), self.rtt)
    }

    /// `None` until audio or video has arrived.
    pub fn status(&self, now: Time) -> Option<ReceiverStatus> {
        self.sources.primary_ssrc()?;
        Some(ReceiverStatus {
            rate: self.receive_rate.rate(now),
            estimate: self.remb.last_estimate,
            round_trip: self.rtt,
            loss: self.loss,
            frames: self.shown_frames.status(now, self.rtt),
            playout_delay: self.playout.delay.buffering_delay(self.playout.video.is_some()),
        })
    }
}
