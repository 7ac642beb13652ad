//! A sender's use of per-packet feedback: from each packet that leaves to the controller's news.

use super::Sender;
use super::ecn::{EcnMarking, EcnValidator};
use super::packet_history::{FeedbackResults, PacketResult, SentPacketInfo};
use crate::protocol::control::{self, ArrivedPacket, Estimator, Fate, Feedback, Outcome};
use crate::protocol::endpoint::config::{ConfigError, SendConfig};
use crate::protocol::endpoint::output::Output;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{EcnState, SenderEvent};
use crate::protocol::model::{
    FeedbackKind, NegotiatedParams, PacketRecord, Rate, Span, StreamKind, Time,
};
use crate::protocol::wire::Rtcp;

/// How long after the first packet the user is told that no feedback comes. It allows for a lost
/// wish, and for the longest round trip.
const PATIENCE: Span = Span::secs(5);

/// Per-packet feedback has stopped once none has come for this long: several of its intervals.
const FEEDBACK_GAP: Span = Span::millis(500);

/// All that a sender holds for per-packet feedback, but the ledger.
pub struct Tracking {
    kind: FeedbackKind,
    /// Without a bundle, audio is another session, whose packets the video's feedback leaves out.
    has_audio: bool,
    ecn: EcnValidator,
    /// The receiver's half of a controller that goes by limits, run here on the reported arrivals.
    estimator: Option<Box<dyn Estimator>>,
    /// When to warn that no feedback has come. There is none before the first packet.
    warn_at: Option<Time>,
    last_feedback: Option<Time>,
}

impl Tracking {
    pub fn new(sending: &SendConfig, formats: &NegotiatedParams) -> Result<Self, ConfigError> {
        let estimates = sending.runs_estimator();
        Ok(Self {
            kind: sending.feedback_kind(),
            has_audio: formats.bundle,
            ecn: EcnValidator::new(),
            estimator: estimates
                .then(|| control::estimator(&sending.estimator_tuning))
                .transpose()?,
            warn_at: None,
            last_feedback: None,
        })
    }

    fn covers(&self, stream: StreamKind) -> bool {
        self.kind.is_per_packet() && (self.has_audio || stream != StreamKind::Audio)
    }

    pub fn has_estimator(&self) -> bool {
        self.estimator.is_some()
    }

    /// Whether per-packet feedback was asked for and is not coming.
    pub fn lacks_feedback(&self, now: Time) -> bool {
        self.kind.is_per_packet() && self.last_feedback.is_none_or(|last| now - last > FEEDBACK_GAP)
    }

    /// The feedback so far came from a receiver that has gone.
    pub fn forget_feedback(&mut self) {
        self.last_feedback = None;
        self.warn_at = None;
    }

    /// The last limit that the estimator makes of the news.
    fn estimate(&mut self, news: &FeedbackResults) -> Option<Rate> {
        let estimator = self.estimator.as_mut()?;
        news.round_trip.into_iter().for_each(|round_trip| estimator.set_round_trip(round_trip));
        let mut arrivals: Vec<_> = news.findings.iter().filter_map(arrival).collect();
        arrivals.sort_by_key(|arrival| arrival.0);
        arrivals.into_iter().fold(None, |limit, (at, packet)| {
            estimator.handle_packet(at, packet);
            estimator.poll_estimate(at).or(limit)
        })
    }
}

impl Sender {
    /// The ECN field of the packet that leaves now. Only RFC 8888 could tell of a mark.
    pub(super) fn marking(&mut self, now: Time, stream: StreamKind) -> EcnMarking {
        let tracking = &mut self.tracking;
        if self.paused || tracking.kind != FeedbackKind::Rfc8888 || !tracking.covers(stream) {
            return EcnMarking::default();
        }
        tracking.ecn.mark(now, self.controller.decision().ecn)
    }

    pub(super) fn track(&mut self, departure: SentPacketInfo, outputs: &mut OutputQueue) {
        if !self.tracking.covers(departure.kind) {
            return;
        }
        let now = departure.record.at;
        self.ledger.add(departure);
        self.record_ecn(now, outputs);
        if now >= *self.tracking.warn_at.get_or_insert(now + PATIENCE) {
            self.tracking.warn_at = Some(Time::NEVER);
            outputs.warn(Warning::NoFeedback { feedback: self.tracking.kind, waited: PATIENCE });
        }
    }

    /// Takes transport-wide or RFC 8888 feedback that came at `arrival`.
    pub(super) fn handle_arrivals(
        &mut self,
        now: Time,
        arrival: Time,
        packet: &Rtcp,
        outputs: &mut OutputQueue,
    ) {
        let Some(news) = self.ledger.handle(arrival, packet) else { return };
        self.tracking.warn_at = Some(Time::NEVER);
        self.tracking.last_feedback = Some(now);
        if self.limit_expiry.is_some_and(|expiry| expiry.replaces_feedback) {
            self.set_limit(now, None);
        }
        self.orders.keyframes.note_feedback();
        self.tracking.ecn.handle_feedback(now, &news.findings, news.round_trip);
        self.record_ecn(now, outputs);
        let feedback = Feedback {
            packets: news.findings.iter().map(outcome).collect(),
            in_flight: self.ledger.in_flight(),
            round_trip: news.round_trip,
        };
        self.controller.handle_feedback(now, &feedback);
        if let Some(limit) = self.tracking.estimate(&news) {
            outputs.log_sender(now, self.ssrc(), SenderEvent::Limit { rate: limit });
            self.controller.handle_limit(now, limit);
        }
    }

    fn record_ecn(&mut self, now: Time, outputs: &mut OutputQueue) {
        let Some(state) = self.tracking.ecn.take_change() else { return };
        outputs.log_sender(now, self.ssrc(), SenderEvent::Ecn { state });
        let fault = match state {
            EcnState::Probing | EcnState::Working => return,
            EcnState::Bleached => Warning::EcnBleached,
            EcnState::Remarked => Warning::EcnRemarked,
            EcnState::Dropped => Warning::EcnDropped,
        };
        if self.tracking.ecn.is_first_failure() {
            outputs.warn(fault);
        }
    }
}

fn outcome(finding: &PacketResult) -> Outcome {
    let SentPacketInfo { packet, record, marking, .. } = finding.departure;
    let is_lost_probe = marking.is_probe && finding.fate == Fate::Lost;
    let fate = if is_lost_probe { Fate::Unknown } else { finding.fate };
    Outcome { packet, sent: record.at, fate }
}

/// The packet as the receiver saw it, if it arrived.
fn arrival(finding: &PacketResult) -> Option<(Time, ArrivedPacket)> {
    let Fate::Arrived { at, .. } = finding.fate else { return None };
    let SentPacketInfo { packet, kind, record, .. } = finding.departure;
    let PacketRecord { ssrc, timestamp, marker, payload, .. } = record;
    let (sent, wire) = (Some(record.at.since_unix()), packet.wire);
    Some((at, ArrivedPacket { ssrc, kind, timestamp, marker, sent, payload, wire }))
}
