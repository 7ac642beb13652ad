//! One run of a sender, from its first packet to its last: what is known of it, and the feedback
//! that it is owed.

use super::PacketMeta;
use super::feedback_generator::FeedbackGenerator;
use super::nack::RepairOptions;
use super::playout::Playout;
use super::remb::RembGenerator;
use super::source_table::SourceTable;
use crate::protocol::breaker::UsabilityBreaker;
use crate::protocol::control;
use crate::protocol::endpoint::ASSUMED_ROUND_TRIP;
use crate::protocol::endpoint::output::ReceiverStatus;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{BreakerNotice, ReceiverEvent};
use crate::protocol::model::{
    DataSize, FeedbackKind, NegotiatedParams, PayloadFormat, RateWindow, ReceiverSettings, Span,
    Ssrc, StreamKind, Time, variant_name,
};
use crate::protocol::wire::{Rtcp, RtpPacket, SenderConfigApp, SenderInfo};

/// How long a sender may be silent before the user is told, and no more is asked of it.
const SILENCE: Span = Span::secs(10);

pub struct RemoteSender {
    pub sources: SourceTable,
    pub tracks: Playout,
    estimate: RembGenerator,
    pub arrivals: FeedbackGenerator,
    wishes: Option<SenderConfigApp>,
    /// What the SDP file or the packets suggest that a sender without wishes wants.
    presumed: Option<FeedbackKind>,
    /// As the sender, or our own sending half, measured it.
    round_trip: Option<Span>,
    usability: UsabilityBreaker,
    /// Payload of all streams.
    received: RateWindow,
    /// Absent once the sender has fallen silent.
    last_arrival: Option<Time>,
    /// The packets of audio and video that had been expected, had come and had been used, at the
    /// last regular report.
    reported: [i64; 3],
    loss: Option<f64>,
}

impl RemoteSender {
    /// The settings' tuning must be one that [`control::estimator`] takes.
    pub fn new(now: Time, settings: &ReceiverSettings) -> Option<Self> {
        Some(Self {
            sources: SourceTable::default(),
            tracks: Playout::new(now, settings.playout_deadline),
            estimate: RembGenerator::new(
                control::estimator(&settings.tuning).ok()?,
                variant_name(&settings.tuning),
            ),
            arrivals: FeedbackGenerator::new(now),
            wishes: None,
            presumed: None,
            round_trip: None,
            usability: UsabilityBreaker::new(&settings.breakers),
            received: RateWindow::new(Span::secs(1)),
            last_arrival: None,
            reported: [0; 3],
            loss: None,
        })
    }

    /// Counts a packet that is new, and of a stream being listened to.
    pub fn note_media(
        &mut self,
        now: Time,
        kind: StreamKind,
        packet: &RtpPacket,
        envelope: PacketMeta,
    ) {
        self.last_arrival = Some(now);
        self.received.add(now, DataSize::of(&packet.payload));
        if !self.feedback().is_per_packet() {
            self.estimate.note_packet(now, kind, packet, envelope.wire);
        }
    }

    pub fn note_sender_report(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        info: SenderInfo,
        outputs: &mut OutputQueue,
    ) {
        self.sources.note_sender_report(now, ssrc, info);
        self.synchronise(now);
        if self.sources.has(ssrc, None) {
            let sent = info.ntp.time_near(now);
            outputs.log_receiver(now, ssrc, ReceiverEvent::SenderReport { sent });
        }
    }

    pub fn note_wishes(&mut self, wishes: SenderConfigApp) {
        if self.sources.ssrc(StreamKind::Video).is_none_or(|video| video == wishes.ssrc) {
            self.wishes = Some(wishes);
            self.set_round_trip(wishes.round_trip);
        }
    }

    pub fn set_round_trip(&mut self, round_trip: Option<Span>) {
        if let Some(round_trip) = round_trip {
            self.round_trip = Some(round_trip);
            self.estimate.set_round_trip(round_trip);
        }
    }

    pub fn deadline(&self) -> Time {
        let Some(last_arrival) = self.last_arrival else { return self.tracks.deadline() };
        let requests =
            self.tracks.video.as_ref().map_or(Time::NEVER, |video| video.feedback_deadline());
        let is_per_packet = self.feedback().is_per_packet();
        let feedback =
            if is_per_packet { self.arrivals.deadline() } else { self.estimate.deadline() };
        self.tracks.deadline().min(feedback).min(requests).min(last_arrival + SILENCE)
    }

    /// The per-packet feedback from `ssrc` that is due.
    pub fn take_arrivals(&mut self, now: Time, ssrc: Ssrc) -> Vec<Rtcp> {
        if self.feedback().is_per_packet() { self.arrivals.take_due(now, ssrc) } else { Vec::new() }
    }

    /// Plays what is due, and returns the other feedback from `ssrc` that is.
    pub fn advance(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) -> Vec<Rtcp> {
        self.tracks.play_due(now, outputs);
        if self.last_arrival.take_if(|last| now - *last >= SILENCE).is_some() {
            outputs.warn(Warning::NoMedia(SILENCE));
        }
        if self.last_arrival.is_none() {
            return Vec::new();
        }
        let mut feedback = Vec::from_iter(self.limit(now, ssrc, outputs));
        self.requests(now, ssrc, formats, &mut feedback, outputs);
        feedback
    }

    pub fn judge_usability(&mut self, now: Time) -> Option<BreakerNotice> {
        let (expected, received) = self.sources.media_counts();
        let counts = [expected, received, self.tracks.used];
        let before = std::mem::replace(&mut self.reported, counts);
        let [expected, received, used] =
            std::array::from_fn(|index| (counts[index] - before[index]) as f64);
        if expected <= 0.0 {
            return None;
        }
        self.loss = Some((1.0 - received / expected).max(0.0));
        self.usability.judge(now, (1.0 - used / expected).max(0.0), self.round_trip)
    }

    pub fn status(&self, now: Time) -> Option<ReceiverStatus> {
        self.sources.leader()?;
        Some(ReceiverStatus {
            rate: self.received.rate(now),
            estimate: self.estimate.last,
            round_trip: self.round_trip,
            loss: self.loss,
            playout_delay: self.tracks.playout.wait(),
        })
    }

    fn feedback(&self) -> FeedbackKind {
        self.wishes.map(|wishes| wishes.feedback).or(self.presumed).unwrap_or_default()
    }

    /// Arrivals are noted while the sender's wish is unknown too, so that its first packets count.
    pub fn note_arrival(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        envelope: PacketMeta,
        formats: &NegotiatedParams,
    ) {
        let by_extension = packet.transport_sequence.map(|_| FeedbackKind::Twcc);
        self.presumed = self.presumed.or(formats.feedback).or(by_extension);
        if self.wishes.is_none() || self.feedback().is_per_packet() {
            self.arrivals.note(now, self.feedback(), packet, envelope.ecn);
        }
    }

    pub fn synchronise(&mut self, now: Time) {
        let report = |kind| self.sources.sender_report(kind);
        if let (Some(audio), Some(video)) = (report(StreamKind::Audio), report(StreamKind::Video)) {
            self.tracks.synchronise(now, audio, video);
        }
    }

    /// The estimator's limit, if one is due, in the message that the sender wants.
    fn limit(&mut self, now: Time, ssrc: Ssrc, outputs: &mut OutputQueue) -> Option<Rtcp> {
        let feedback = Some(self.feedback()).filter(|kind| !kind.is_per_packet())?;
        let (rate, event) = self.estimate.poll(now)?;
        let flow = self.sources.leader()?;
        outputs.log_receiver(now, flow, event);
        Some(match feedback {
            FeedbackKind::Tmmbr => self.estimate.tmmbr(now, ssrc, flow, rate),
            _ => Rtcp::Remb { ssrc, rate, media: self.sources.ssrcs() },
        })
    }

    /// Adds the requests for repair that are due.
    fn requests(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        formats: &NegotiatedParams,
        feedback: &mut Vec<Rtcp>,
        outputs: &mut OutputQueue,
    ) {
        let Some(video) =
            self.tracks.video.as_mut().filter(|video| video.feedback_deadline() <= now)
        else {
            return;
        };
        let has_rtx = formats.payloads.iter().any(|entry| matches!(entry.1, PayloadFormat::Rtx(_)));
        let means = RepairOptions {
            retransmission: self.wishes.map_or(has_rtx, |wishes| wishes.retransmission),
            echo: self.wishes.is_some(),
            fec: self
                .wishes
                .map_or(self.sources.ssrc(StreamKind::Fec).is_some(), |wishes| wishes.fec),
            round_trip: self.round_trip.or(video.answer_time).unwrap_or(ASSUMED_ROUND_TRIP),
        };
        let (media, lost) = (video.ssrc, video.take_requests(now, means));
        if !lost.is_empty() {
            feedback.push(Rtcp::Nack { ssrc, media, lost });
        }
        if video.take_keyframe_request(now, means.round_trip) {
            feedback.push(Rtcp::Pli { ssrc, media });
            outputs.log_receiver(now, media, ReceiverEvent::KeyframeRequested);
        }
    }
}
