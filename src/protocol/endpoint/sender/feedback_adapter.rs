//! Turns per-packet feedback (transport-wide or RFC 8888) into input for the congestion controller.
//!
//! libwebrtc calls this part `TransportFeedbackAdapter`.

use super::ecn::EcnValidator;
use super::packet_history::{
    EcnMarking, FeedbackResults, PacketResult, SentPacketHistory, SentPacketInfo,
};
use crate::protocol::control::{
    self, ArrivedPacket, ControlError, Estimator, Fate, Feedback, Outcome,
};
use crate::protocol::endpoint::config::SendConfig;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{EcnState, SenderEvent};
use crate::protocol::model::{
    DataSize, Ecn, FeedbackKind, NegotiatedParams, PacketRecord, Rate, Span, Ssrc, StreamKind, Time,
};
use crate::protocol::wire::Rtcp;

/// How long after the first packet the user is warned that no feedback comes. It allows for a lost
/// APP packet, and for the longest round trip.
const WARNING_DELAY: Span = Span::secs(5);

/// Feedback has stopped once none has come for this long: several of its intervals.
const FEEDBACK_TIMEOUT: Span = Span::millis(500);

/// Matches feedback to the packets that were sent, and checks that the path carries ECN.
pub struct FeedbackAdapter {
    kind: FeedbackKind,
    covers_audio: bool,
    history: SentPacketHistory,
    ecn: EcnValidator,
    /// A receive-side bandwidth estimator that runs here, on the reported arrival times.
    estimator: Option<Box<dyn Estimator>>,
    /// When to warn that no feedback has come. The first packet sets it.
    warn_at: Option<Time>,
    last_feedback: Option<Time>,
}

/// What one feedback packet has for the controller.
pub struct FeedbackUpdate {
    pub feedback: Feedback,
    /// The estimator's newest estimate, if it made one.
    pub estimate: Option<Rate>,
}

impl FeedbackAdapter {
    pub fn new(config: &SendConfig, params: &NegotiatedParams) -> Result<Self, ControlError> {
        let estimator = if config.runs_estimator() {
            Some(control::estimator(&config.estimator_tuning)?)
        } else {
            None
        };
        Ok(Self {
            kind: config.feedback_kind(),
            covers_audio: params.feedback_covers_audio(config.feedback_kind()),
            history: SentPacketHistory::new(),
            ecn: EcnValidator::new(),
            estimator,
            warn_at: None,
            last_feedback: None,
        })
    }

    fn covers(&self, stream: StreamKind) -> bool {
        self.kind.is_per_packet() && (self.covers_audio || stream != StreamKind::Audio)
    }

    /// The bytes in flight, with all headers down to IP's.
    pub fn in_flight(&self) -> DataSize {
        self.history.in_flight()
    }

    /// Whether per-packet feedback was asked for and is not coming.
    pub fn is_missing(&self, now: Time) -> bool {
        self.kind.is_per_packet()
            && self.last_feedback.is_none_or(|last| now - last > FEEDBACK_TIMEOUT)
    }

    /// Forgets that feedback has come, as the receiver that sent it has gone.
    pub fn forget_receiver(&mut self) {
        self.last_feedback = None;
        self.warn_at = None;
    }

    /// The ECN field for the packet that leaves now. Only RFC 8888 feedback can report a mark.
    pub fn ecn_marking(&mut self, now: Time, stream: StreamKind, wanted: Ecn) -> EcnMarking {
        if self.kind == FeedbackKind::Rfc8888 && self.covers(stream) {
            self.ecn.mark(now, wanted)
        } else {
            EcnMarking::default()
        }
    }

    /// Events are logged under the SSRC `flow`.
    pub fn handle_sent(&mut self, packet: SentPacketInfo, flow: Ssrc, outputs: &mut OutputQueue) {
        if !self.covers(packet.kind) {
            return;
        }
        let now = packet.record.at;
        self.history.add(packet);
        self.log_ecn_change(now, flow, outputs);
        let warn_at = self.warn_at.get_or_insert(now + WARNING_DELAY);
        if now >= *warn_at {
            *warn_at = Time::NEVER;
            outputs.warn(Warning::NoFeedback { feedback: self.kind, waited: WARNING_DELAY });
        }
    }

    /// Takes a feedback packet that came at `arrival`. Returns none if it says nothing new.
    pub fn handle_feedback(
        &mut self,
        now: Time,
        arrival: Time,
        packet: &Rtcp,
        flow: Ssrc,
        outputs: &mut OutputQueue,
    ) -> Option<FeedbackUpdate> {
        let results = self.history.handle_feedback(arrival, packet)?;
        self.warn_at = Some(Time::NEVER);
        self.last_feedback = Some(now);
        self.ecn.handle_feedback(now, &results.packets, results.round_trip);
        self.log_ecn_change(now, flow, outputs);
        let feedback = Feedback {
            packets: results.packets.iter().map(to_outcome).collect(),
            in_flight: self.history.in_flight(),
            round_trip: results.round_trip,
        };
        Some(FeedbackUpdate { feedback, estimate: self.run_estimator(&results) })
    }

    fn run_estimator(&mut self, results: &FeedbackResults) -> Option<Rate> {
        let estimator = self.estimator.as_mut()?;
        if let Some(round_trip) = results.round_trip {
            estimator.set_round_trip(round_trip);
        }
        let mut arrivals: Vec<_> = results.packets.iter().filter_map(to_arrival).collect();
        arrivals.sort_by_key(|(at, _)| *at);
        let mut estimate = None;
        for (at, packet) in arrivals {
            estimator.handle_packet(at, packet);
            estimate = estimator.poll_estimate(at).or(estimate);
        }
        estimate
    }

    fn log_ecn_change(&mut self, now: Time, flow: Ssrc, outputs: &mut OutputQueue) {
        let Some(state) = self.ecn.take_change() else { return };
        outputs.log_sender(now, flow, SenderEvent::Ecn { state });
        let warning = match state {
            EcnState::Probing | EcnState::Working => return,
            EcnState::Bleached => Warning::EcnBleached,
            EcnState::Remarked => Warning::EcnRemarked,
            EcnState::Dropped => Warning::EcnDropped,
        };
        if self.ecn.is_first_failure() {
            outputs.warn(warning);
        }
    }
}

fn to_outcome(result: &PacketResult) -> Outcome {
    let SentPacketInfo { packet, record, marking, .. } = result.sent;
    let is_lost_probe = marking.is_probe && result.fate == Fate::Lost;
    let fate = if is_lost_probe { Fate::Unknown } else { result.fate };
    Outcome { packet, sent: record.at, fate }
}

/// The packet as the receiver saw it, with its arrival time, if it arrived.
fn to_arrival(result: &PacketResult) -> Option<(Time, ArrivedPacket)> {
    let Fate::Arrived { at, .. } = result.fate else { return None };
    let SentPacketInfo { packet, kind, record, .. } = result.sent;
    let PacketRecord { ssrc, timestamp, marker, payload, .. } = record;
    let sent = Some(record.at.since_unix());
    Some((at, ArrivedPacket { ssrc, kind, timestamp, marker, sent, payload, wire: packet.wire }))
}
