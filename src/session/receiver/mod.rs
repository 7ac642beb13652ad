//! The receiving half of an endpoint: packets in; frames, sound and feedback out.

mod arrivals;
mod assembly;
mod audio;
mod estimate;
mod missing;
mod others;
mod playout;
mod reception;
mod seen;
mod sources;
mod timeline;
mod tracks;
mod video;

use bytes::Bytes;

use self::arrivals::Arrivals;
use self::estimate::Estimate;
use self::missing::Means;
use self::others::{MOST_LOGGED, Others};
use self::sources::{Claim, Sources, Standing};
use self::tracks::Tracks;
use super::outlet::Outlet;
use super::{ASSUMED_ROUND_TRIP, Output, ReceiverStatus, SettingsError};
use crate::breaker::Usability;
use crate::control;
use crate::model::event::{BreakerNotice, ReceiverEvent, Record};
use crate::model::*;
use crate::wire::{Rtcp, RtpPacket, Wishes};

/// How long a sender may be silent before the user is told, and no more is asked of it.
const SILENCE: Span = Span::secs(10);

/// What a datagram shows besides its payload.
#[derive(Debug, Clone, Copy)]
pub struct Envelope {
    /// Its size with every header down to IP's.
    pub wire: DataSize,
    pub ecn: Ecn,
}

pub struct Receiver {
    settings: ReceiverSettings,
    /// The SSRC that our feedback is from.
    ssrc: Ssrc,
    /// The one sender being listened to, from its first packet or report on.
    run: Option<Run>,
    others: Others,
    warned_of_payload: bool,
    warned_of_crowd: bool,
}

/// All that is known of one run of a sender.
struct Run {
    sources: Sources,
    tracks: Tracks,
    estimate: Estimate,
    arrivals: Arrivals,
    wishes: Option<Wishes>,
    /// What the SDP file or the packets suggest that a sender without wishes wants.
    presumed: Option<FeedbackKind>,
    /// As the sender, or our own sending half, measured it.
    round_trip: Option<Span>,
    usability: Usability,
    /// Payload of all streams.
    received: RateWindow,
    /// Absent once the sender has fallen silent.
    last_arrival: Option<Time>,
    /// The packets of audio and video that had been expected, had come and had been used, at the
    /// last regular report.
    reported: [i64; 3],
    loss: Option<f64>,
}

impl Receiver {
    pub fn new(settings: ReceiverSettings, ssrc: Ssrc) -> Result<Self, SettingsError> {
        control::estimator(&settings.tuning)?;
        let others = Others::new();
        Ok(Self {
            settings,
            ssrc,
            run: None,
            others,
            warned_of_payload: false,
            warned_of_crowd: false,
        })
    }

    pub fn stays(&self) -> bool {
        self.settings.stay
    }

    /// The SSRC that stands for the flow being received.
    pub fn flow(&self) -> Option<Ssrc> {
        self.run.as_ref()?.sources.leader()
    }

    /// The same, unless it may be a stray.
    pub fn proven_flow(&self) -> Option<Ssrc> {
        self.run.as_ref()?.sources.proven_leader()
    }

    fn run(&mut self, now: Time) -> Option<&mut Run> {
        if self.run.is_none() {
            self.run = Some(Run {
                sources: Sources::default(),
                tracks: Tracks::new(now, self.settings.playout_deadline),
                estimate: Estimate::new(control::estimator(&self.settings.tuning).ok()?),
                arrivals: Arrivals::new(now),
                wishes: None,
                presumed: None,
                round_trip: None,
                usability: Usability::new(&self.settings.breakers),
                received: RateWindow::new(Span::secs(1)),
                last_arrival: None,
                reported: [0; 3],
                loss: None,
            });
        }
        self.run.as_mut()
    }

    /// Stops listening to the present sender.
    pub fn end_run(&mut self, now: Time, outlet: &mut Outlet) {
        let Some(mut run) = self.run.take() else { return };
        run.tracks.flush(now, outlet);
        self.others.forget_logged();
        if let Some(flow) = run.sources.leader() {
            outlet.log_receiver(now, flow, ReceiverEvent::Ended);
        }
    }

    pub fn handle_rtp(
        &mut self,
        now: Time,
        bytes: Bytes,
        envelope: Envelope,
        formats: &Formats,
        outlet: &mut Outlet,
    ) {
        let Some(packet) = RtpPacket::parse(bytes.clone(), &formats.extensions) else { return };
        if !self.screen(now, &packet, envelope, formats, outlet) {
            return;
        }
        outlet.push(Output::Log(Record::Received(packet.record(now))));
        let Some(payload) = formats.payload(packet.payload_type) else {
            self.run.iter_mut().for_each(|run| run.note_arrival(now, &packet, envelope, formats));
            return self.warn_of_payload(packet.payload_type, outlet);
        };
        let kind = payload.kind();
        let admit =
            |receiver: &mut Self| Some(receiver.run(now)?.sources.admit(now, kind, &packet));
        let mut standing = admit(self);
        if standing == Some(Standing::NewRun) {
            self.end_run(now, outlet);
            standing = admit(self);
        }
        let Some(run) = &mut self.run else { return };
        if formats.bundle || kind != StreamKind::Audio {
            run.note_arrival(now, &packet, envelope, formats);
        }
        if !matches!(standing, Some(Standing::First | Standing::Fresh)) {
            return;
        }
        run.last_arrival = Some(now);
        run.received.add(now, DataSize::of(&packet.payload));
        if !run.feedback().is_per_packet() {
            run.estimate.note_packet(now, kind, &packet, envelope.wire);
        }
        run.tracks.insert(now, payload, &packet, &bytes, formats, outlet);
        if standing == Some(Standing::First) {
            outlet.log_receiver(now, packet.ssrc, ReceiverEvent::Source { kind });
            run.synchronise(now);
        }
    }

    /// Whether the packet's stream is listened to, or is from now on. If not, it is dealt with here.
    fn screen(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        envelope: Envelope,
        formats: &Formats,
        outlet: &mut Outlet,
    ) -> bool {
        let kind = formats.payload(packet.payload_type).map(Payload::kind);
        if self.run.as_ref().is_some_and(|run| run.sources.has(packet.ssrc, kind)) {
            return true;
        }
        let (follows, is_crowded) = (self.others.follows(packet), self.others.is_crowded(now));
        let Some(run) = self.run(now) else { return false };
        let claim = match kind {
            Some(kind) if run.tracks.is_repaired_by(kind, packet) => Claim::Repairs,
            _ if follows => Claim::InSequence,
            _ if is_crowded => Claim::None,
            _ => Claim::Alone,
        };
        if kind.is_some_and(|kind| run.sources.yields_to(now, kind, claim)) {
            return true;
        }
        // A sender counts all its streams, played or not.
        if follows && (formats.bundle || kind != Some(StreamKind::Audio)) {
            run.note_arrival(now, packet, envelope, formats);
        }
        match kind {
            Some(_) => self.others.note_rival(now),
            None => self.warn_of_payload(packet.payload_type, outlet),
        }
        if self.others.logs(packet.ssrc) {
            outlet.push(Output::Log(Record::Received(packet.record(now))));
        } else if !std::mem::replace(&mut self.warned_of_crowd, true) {
            outlet.push(Output::Warning(format!(
                "over {MOST_LOGGED} other SSRCs come from the peer's address, and the rest are \
                 not logged: a key (--key-file) keeps forged packets out"
            )));
        }
        false
    }

    fn warn_of_payload(&mut self, payload_type: u8, outlet: &mut Outlet) {
        if !std::mem::replace(&mut self.warned_of_payload, true) {
            outlet.push(Output::Warning(format!(
                "packets of the unknown payload type {payload_type} are logged but not played: \
                 describe them with --sdp"
            )));
        }
    }

    pub fn handle_rtcp(&mut self, now: Time, packets: &[Rtcp], outlet: &mut Outlet) {
        for packet in packets {
            match *packet {
                Rtcp::Report { ssrc, sender: Some(info), .. } => {
                    let Some(run) = self.run(now) else { return };
                    run.sources.note_sender_report(now, ssrc, info);
                    run.synchronise(now);
                    if run.sources.has(ssrc, None) {
                        let sent = info.ntp.time_near(now);
                        outlet.log_receiver(now, ssrc, ReceiverEvent::SenderReport { sent });
                    }
                }
                Rtcp::Wishes(wishes) => {
                    let Some(run) = self.run(now) else { return };
                    let video = run.sources.ssrc(StreamKind::Video);
                    if video.is_none_or(|video| video == wishes.ssrc) {
                        run.wishes = Some(wishes);
                        self.set_round_trip(wishes.round_trip);
                    }
                }
                _ => {}
            }
        }
    }

    pub fn set_round_trip(&mut self, round_trip: Option<Span>) {
        if let (Some(run), Some(round_trip)) = (&mut self.run, round_trip) {
            run.round_trip = Some(round_trip);
            run.estimate.set_round_trip(round_trip);
        }
    }

    pub fn handle_decode_failure(&mut self) {
        if let Some(video) = self.run.as_mut().and_then(|run| run.tracks.video.as_mut()) {
            video.restart_decoding();
        }
    }

    pub fn deadline(&self) -> Time {
        let Some(run) = &self.run else { return Time::NEVER };
        let Some(last_arrival) = run.last_arrival else { return run.tracks.deadline() };
        let requests =
            run.tracks.video.as_ref().map_or(Time::NEVER, |video| video.feedback_deadline());
        let is_per_packet = run.feedback().is_per_packet();
        let feedback =
            if is_per_packet { run.arrivals.deadline() } else { run.estimate.deadline() };
        run.tracks.deadline().min(feedback).min(requests).min(last_arrival + SILENCE)
    }

    /// The per-packet feedback that is due. Each packet needs a datagram of its own.
    pub fn take_arrivals(&mut self, now: Time) -> Vec<Rtcp> {
        let run = self.run.as_mut().filter(|run| run.feedback().is_per_packet());
        run.map_or_else(Vec::new, |run| run.arrivals.take_due(now, self.ssrc))
    }

    /// An RTCP datagram left, of this size with every header down to IP's.
    pub fn note_rtcp(&mut self, wire: DataSize) {
        self.run.iter_mut().for_each(|run| run.arrivals.charge(wire));
    }

    /// Plays what is due, and returns the feedback that is.
    pub fn advance(&mut self, now: Time, formats: &Formats, outlet: &mut Outlet) -> Vec<Rtcp> {
        let Some(run) = &mut self.run else { return Vec::new() };
        run.tracks.play_due(now, outlet);
        if run.last_arrival.take_if(|last| now - *last >= SILENCE).is_some() {
            outlet.push(Output::Warning(format!(
                "no media has arrived for {SILENCE}; still listening"
            )));
        }
        if run.last_arrival.is_none() {
            return Vec::new();
        }
        let mut feedback = Vec::from_iter(run.limit(now, self.ssrc, outlet));
        run.requests(now, self.ssrc, formats, &mut feedback, outlet);
        feedback
    }

    /// A block for each stream that has been heard since its last, of the kinds that `carried` accepts.
    pub fn report_blocks(
        &mut self,
        now: Time,
        carried: impl Fn(StreamKind) -> bool,
    ) -> Vec<ReportBlock> {
        self.run.as_mut().map_or_else(Vec::new, |run| run.sources.report_blocks(now, carried))
    }

    /// Judges the time since the last regular report.
    pub fn judge_usability(&mut self, now: Time) -> Option<BreakerNotice> {
        let run = self.run.as_mut()?;
        let (expected, received) = run.sources.media_counts();
        let counts = [expected, received, run.tracks.used];
        let before = std::mem::replace(&mut run.reported, counts);
        let [expected, received, used] =
            std::array::from_fn(|index| (counts[index] - before[index]) as f64);
        if expected <= 0.0 {
            return None;
        }
        run.loss = Some((1.0 - received / expected).max(0.0));
        run.usability.judge(now, (1.0 - used / expected).max(0.0), run.round_trip)
    }

    pub fn status(&self, now: Time) -> Option<ReceiverStatus> {
        let run = self.run.as_ref().filter(|run| run.sources.leader().is_some())?;
        Some(ReceiverStatus {
            rate: run.received.rate(now),
            estimate: run.estimate.last,
            round_trip: run.round_trip,
            loss: run.loss,
            playout_delay: run.tracks.playout.wait(),
        })
    }
}

impl Run {
    fn feedback(&self) -> FeedbackKind {
        self.wishes.map(|wishes| wishes.feedback).or(self.presumed).unwrap_or_default()
    }

    /// Arrivals are noted while the sender's wish is unknown too, so that its first packets count.
    fn note_arrival(
        &mut self,
        now: Time,
        packet: &RtpPacket,
        envelope: Envelope,
        formats: &Formats,
    ) {
        let by_extension = packet.transport_sequence.map(|_| FeedbackKind::Twcc);
        self.presumed = self.presumed.or(formats.feedback).or(by_extension);
        if self.wishes.is_none() || self.feedback().is_per_packet() {
            self.arrivals.note(now, self.feedback(), packet, envelope.ecn);
        }
    }

    fn synchronise(&mut self, now: Time) {
        let report = |kind| self.sources.sender_report(kind);
        if let (Some(audio), Some(video)) = (report(StreamKind::Audio), report(StreamKind::Video)) {
            self.tracks.synchronise(now, audio, video);
        }
    }

    /// The estimator's limit, if one is due, in the message that the sender wants.
    fn limit(&mut self, now: Time, ssrc: Ssrc, outlet: &mut Outlet) -> Option<Rtcp> {
        let feedback = Some(self.feedback()).filter(|kind| !kind.is_per_packet())?;
        let (rate, event) = self.estimate.poll(now)?;
        let flow = self.sources.leader()?;
        outlet.log_receiver(now, flow, event);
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
        formats: &Formats,
        feedback: &mut Vec<Rtcp>,
        outlet: &mut Outlet,
    ) {
        let Some(video) =
            self.tracks.video.as_mut().filter(|video| video.feedback_deadline() <= now)
        else {
            return;
        };
        let has_rtx = formats.payloads.iter().any(|entry| matches!(entry.1, Payload::Rtx(_)));
        let means = Means {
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
            outlet.log_receiver(now, media, ReceiverEvent::KeyframeRequested);
        }
    }
}
