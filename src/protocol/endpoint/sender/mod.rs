//! The sending half of an endpoint: frames in, paced and protected packets out, within the
//! controller's budget and the breakers' allowance.

mod ecn;
mod fec_controller;
mod feedback;
mod gate;
mod keyframe_scheduler;
mod limit_expiry;
mod orders;
mod pacer;
mod packet_history;
mod path_stats;
mod resolution_adapter;
mod rtx_history;
mod send_stream;
mod send_streams;
mod tmmbr;
mod tracking;
mod transmit;

use bytes::Bytes;

use self::fec_controller::FecController;
use self::gate::Gate;
use self::limit_expiry::LimitExpiry;
use self::orders::Orders;
use self::pacer::Pacer;
use self::packet_history::SentPacketHistory;
use self::path_stats::PathStats;
use self::rtx_history::RtxHistory;
use self::send_streams::SendStreams;
use self::tmmbr::TmmbrLimit;
use self::tracking::Tracking;
use self::transmit::Queued;
use super::ASSUMED_ROUND_TRIP;
use super::config::{ConfigError, SendConfig};
use super::output::SenderStatus;
use super::output_queue::OutputQueue;
use super::rtcp_timer::REPORT_INTERVAL;
use crate::protocol::breaker::{Allowance, SenderBreakers};
use crate::protocol::control::{Bounds, ControlError, Controller, Decision};
use crate::protocol::model::event::{
    self, BreakerNotice, ControllerState, SenderEvent, SkipReason,
};
use crate::protocol::model::{
    AUDIO_FRAME, AUDIO_RATE, DataSize, EncodeRequest, EncodedAudio, EncodedVideo, NegotiatedParams,
    Rate, RateWindow, Seed, Span, Ssrc, StreamKind, Time, variant_name,
};
use crate::protocol::wire::RtpPacket;

/// The encoder gives up what repair took over this long, so the two together keep to the budget.
const REPAIR_WINDOW: Span = Span::millis(500);

/// The share of its budget that the encoder keeps, whatever repair takes.
const MIN_VIDEO_SHARE: f64 = 0.25;

/// Under this target no encoder makes a picture, so none is ordered.
const MIN_VIDEO_RATE: Rate = Rate::kbps(1.0);

/// How often the target goes on record while the controller's budget stands still, and while it moves.
const STILL_RECORD_INTERVAL: Span = Span::millis(500);
const MOVING_RECORD_INTERVAL: Span = Span::millis(100);

/// A budget that has changed by this share goes on record at once.
const RECORDED_STEP: f64 = 0.1;

pub struct Sender {
    sending: SendConfig,
    seed: Seed,
    streams: SendStreams,
    controller: Box<dyn Controller>,
    /// Why no controller could be built for a new peer.
    failure: Option<String>,
    bounds: Bounds,
    breakers: SenderBreakers,
    conditions: PathStats,
    /// The last REMB or TMMBR in force.
    limit: Option<Rate>,
    /// Absent for a TMMBR of the present peer, which does not expire.
    limit_expiry: Option<LimitExpiry>,
    held_limit: TmmbrLimit,
    /// The peer's feedback shows that it has not heard which kind we ask for.
    must_repeat_wishes: bool,
    ledger: SentPacketHistory,
    tracking: Tracking,
    orders: Orders,
    pacer: Pacer<Queued>,
    gate: Gate,
    history: RtxHistory<RtpPacket>,
    protection: FecController<Bytes>,
    /// Payload of all streams.
    sent: RateWindow,
    /// Payload of retransmissions and FEC.
    repair: RateWindow,
    /// One byte for each packet, so that any overhead per packet can be priced.
    packets: RateWindow,
    /// When a target last went on record, and its budget. Absent until the flow starts.
    recorded: Option<(Time, Rate)>,
    /// The state that a user's own controller last put on record. Each change of it is recorded.
    recorded_state: Option<ControllerState>,
    paused: bool,
    numbered: u64,
}

impl Sender {
    pub fn new(
        sending: SendConfig,
        formats: &NegotiatedParams,
        seed: Seed,
        now: Time,
    ) -> Result<Self, ConfigError> {
        let settings = &sending.settings;
        let (min, start, max) = (settings.min_rate, settings.start_rate, settings.max_rate);
        let streams = SendStreams::new(&sending, formats, seed.branch("streams", 0), now)?;
        let audio = if streams.audio.is_some() { AUDIO_RATE } else { Rate::ZERO };
        let bounds = Bounds {
            min: min + audio,
            start: start + audio,
            max: max + audio,
            priority: settings.priority,
        };
        let controller = sending.algorithm.build(bounds, &settings.tuning)?;
        let decision = controller.decision();
        Ok(Self {
            seed,
            streams,
            controller,
            failure: None,
            bounds,
            breakers: SenderBreakers::new(
                &settings.breakers,
                REPORT_INTERVAL,
                seed.branch("breakers", 0),
            ),
            conditions: PathStats::new(formats),
            limit: None,
            limit_expiry: None,
            held_limit: TmmbrLimit::default(),
            must_repeat_wishes: false,
            ledger: SentPacketHistory::new(),
            tracking: Tracking::new(&sending, formats)?,
            orders: Orders::new(settings, sending.source, decision.budget - audio, now),
            pacer: Pacer::new(decision.pacing, now),
            gate: Gate::new(now),
            history: RtxHistory::new(now),
            protection: FecController::new(),
            sent: RateWindow::new(Span::secs(1)),
            repair: RateWindow::new(REPAIR_WINDOW),
            packets: RateWindow::new(Span::secs(1)),
            recorded: None,
            recorded_state: (!sending.algorithm.is_built_in()).then(ControllerState::new),
            paused: false,
            numbered: 0,
            sending,
        })
    }

    /// The video's SSRC, which also stands for the whole flow.
    pub fn ssrc(&self) -> Ssrc {
        self.streams.video.ssrc
    }

    /// All its streams, whether they have sent or not.
    pub fn streams(&self) -> Vec<event::StreamLabel> {
        self.streams.listed()
    }

    #[cfg(test)]
    pub fn wrap_after(&mut self, lead: Span) {
        self.streams.wrap_after(lead);
    }

    pub fn has_started(&self) -> bool {
        self.recorded.is_some()
    }

    pub fn round_trip(&self) -> Option<Span> {
        self.conditions.round_trip
    }

    pub fn lasting_loss(&self) -> f64 {
        self.conditions.lasting_loss
    }

    fn likely_round_trip(&self) -> Span {
        self.round_trip().unwrap_or(ASSUMED_ROUND_TRIP)
    }

    /// The controller's decision, under the peer's limit. That binds whichever controller adapts
    /// (the GCC draft's A.2.1), but not below the minimum rate.
    fn decision(&self) -> Decision {
        let decision = self.controller.decision();
        let limit = self.limit.filter(|_| self.controller.adapts());
        match limit.map(|limit| limit.max(self.bounds.min)) {
            Some(budget) if budget < decision.budget => {
                Decision { budget, padding: Rate::ZERO, ..decision }
            }
            _ => decision,
        }
    }

    /// Sets or lifts the peer's limit. The controller hears of a lifted one as its own maximum.
    fn set_limit(&mut self, now: Time, limit: Option<Rate>) {
        self.limit = limit;
        if limit.is_none() {
            (self.limit_expiry, self.held_limit) = (None, TmmbrLimit::default());
        }
        if !self.tracking.has_estimator() {
            self.controller.handle_limit(now, limit.unwrap_or(self.bounds.max));
        }
    }

    /// The payload rate that video and its repair share.
    fn video_budget(&self) -> Rate {
        let audio = if self.streams.audio.is_some() { AUDIO_RATE } else { Rate::ZERO };
        let budget = (self.decision().budget - audio).max(Rate::ZERO);
        match self.breakers.allowance() {
            Allowance::Unlimited => budget,
            Allowance::Video(most) => budget.min(most),
            Allowance::AudioOnly => Rate::ZERO,
        }
    }

    fn encoder_target(&self, now: Time) -> Rate {
        let budget = self.video_budget();
        (budget - self.repair.rate(now)).max(budget * MIN_VIDEO_SHARE)
    }

    /// Whether media may go now. The first time that it may, the flow starts.
    fn is_open(&mut self, now: Time, outputs: &mut OutputQueue) -> bool {
        let open = !self.paused && outputs.port.peer().is_some();
        if open && !self.has_started() {
            let SendConfig { settings, source, flow, .. } = &self.sending;
            let started = SenderEvent::Started {
                flow: *flow,
                controller: settings.controller.clone(),
                variant: self.sending.algorithm.variant(&settings.tuning),
                estimator_variant: self
                    .sending
                    .runs_estimator()
                    .then(|| variant_name(&self.sending.estimator_tuning)),
                codec: settings.codec,
                source: *source,
                min_rate: settings.min_rate,
                max_rate: settings.max_rate,
                streams: self.streams.listed(),
            };
            outputs.log_sender(now, self.ssrc(), started);
            self.record_target(now, outputs);
        }
        open
    }

    fn record_target(&mut self, now: Time, outputs: &mut OutputQueue) {
        let (video, budget) = (self.encoder_target(now), self.decision().budget);
        self.recorded = Some((now, budget));
        let state = self.controller.state();
        if let Some(recorded) = &mut self.recorded_state {
            recorded.clone_from(&state);
        }
        outputs.log_sender(now, self.ssrc(), SenderEvent::Target { video, budget, state });
    }

    /// Carries out what the controller has decided since the last call.
    fn follow_controller(&mut self, now: Time, outputs: &mut OutputQueue) {
        let decision = self.decision();
        // Audio does not pass the pacer, so its share of the pacing rate is set aside.
        let audio_wire = AUDIO_RATE + self.overhead(outputs) / AUDIO_FRAME;
        let audio = if self.streams.audio.is_some() { audio_wire } else { Rate::ZERO };
        self.pacer
            .set_rate((decision.pacing - audio).max(decision.pacing * 0.5).max(MIN_VIDEO_RATE));
        self.gate.follow(now, &decision);
        let is_news = |(at, budget): (Time, Rate)| {
            let still = budget == decision.budget;
            now - at >= if still { STILL_RECORD_INTERVAL } else { MOVING_RECORD_INTERVAL }
                || (decision.budget / budget - 1.0).abs() >= RECORDED_STEP
                || self.recorded_state.as_ref().is_some_and(|it| *it != self.controller.state())
        };
        if !self.paused && self.recorded.is_some_and(is_news) {
            self.record_target(now, outputs);
        }
    }

    pub fn handle_capture(
        &mut self,
        now: Time,
        captured: Time,
        outputs: &mut OutputQueue,
    ) -> Option<EncodeRequest> {
        if !self.is_open(now, outputs) {
            return None;
        }
        self.follow_controller(now, outputs);
        let target = self.encoder_target(now);
        let Decision { queue_limit, skip_until, .. } = self.decision();
        let queue_is_long = self.queue_delay(now) > queue_limit || Some(captured) < skip_until;
        let decision = if self.video_budget() < MIN_VIDEO_RATE {
            Err(SkipReason::Breaker)
        } else {
            self.orders.decide(captured, target, queue_is_long, self.likely_round_trip())
        };
        decision.inspect_err(|&reason| self.record_skip(captured, reason, outputs)).ok()
    }

    fn record_skip(&self, captured: Time, reason: SkipReason, outputs: &mut OutputQueue) {
        let timestamp = self.streams.video.timestamp(captured);
        outputs.log_sender(captured, self.ssrc(), SenderEvent::Skipped { timestamp, reason });
    }

    pub fn handle_video(&mut self, now: Time, frame: &EncodedVideo, outputs: &mut OutputQueue) {
        self.orders.note_answer(frame);
        if frame.data.is_empty() {
            return self.record_skip(frame.captured, SkipReason::Encoder, outputs);
        }
        let event = SenderEvent::Frame {
            timestamp: self.streams.video.timestamp(frame.captured),
            age: now - frame.captured,
            bytes: DataSize::of(&frame.data),
            keyframe: frame.info.is_keyframe(),
            width: frame.size.width,
            height: frame.size.height,
        };
        outputs.log_sender(now, self.ssrc(), event);
        self.queue_frame(now, frame, outputs);
        self.controller.handle_frame(now, DataSize::of(&frame.data));
        self.follow_controller(now, outputs);
        self.send_due(now, outputs);
    }

    pub fn handle_audio(&mut self, now: Time, frame: EncodedAudio, outputs: &mut OutputQueue) {
        if self.is_open(now, outputs)
            && let Some(mut packet) = self.streams.audio_packet(frame)
        {
            self.send(now, StreamKind::Audio, &mut packet, outputs);
        }
    }

    pub fn handle_timeout(&mut self, now: Time, outputs: &mut OutputQueue) {
        if now >= self.controller.deadline().min(self.held_limit.deadline()) {
            while let Some(limit) = self.held_limit.take_rise(now) {
                self.set_limit(now, Some(limit));
            }
            self.controller.handle_timeout(now);
            self.follow_controller(now, outputs);
        }
        if now >= self.breakers.deadline() {
            self.breakers.handle_timeout(now);
        }
    }

    pub fn deadline(&self, outputs: &OutputQueue) -> Time {
        let control = self.controller.deadline().min(self.held_limit.deadline());
        let sending = self.next_departure(outputs).min(self.next_padding(outputs));
        control.min(self.breakers.deadline()).min(sending)
    }

    /// Why the controller cannot go on.
    pub fn failure(&self) -> Option<String> {
        let name = &self.sending.settings.controller;
        let failure = self.controller.failure().map(|why| ControlError::own(name, why).to_string());
        failure.or_else(|| self.failure.clone())
    }

    pub fn poll_notice(&mut self) -> Option<BreakerNotice> {
        self.breakers.poll_notice()
    }

    pub fn set_paused(&mut self, now: Time, paused: bool, outputs: &mut OutputQueue) {
        if std::mem::replace(&mut self.paused, paused) == paused || !self.has_started() {
            return;
        }
        if paused {
            self.controller.pause(now);
            self.breakers.pause();
        } else {
            self.controller.resume(now);
        }
        outputs.log_sender(
            now,
            self.ssrc(),
            if paused { SenderEvent::Paused } else { SenderEvent::Resumed },
        );
        self.follow_controller(now, outputs);
    }

    /// The peer said BYE, so its silence from now on is no fault of the path.
    pub fn handle_bye(&mut self) {
        self.breakers.pause();
    }

    /// Starts over for a new peer, which may lie on another path. Only the streams' numbering and
    /// the packets that wait to be sent carry over, so the controller is a new one too.
    pub fn change_peer(
        &mut self,
        now: Time,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        if !self.has_started() {
            return;
        }
        let seed = self.seed.branch("next peer", 0);
        let fresh = match Self::new(self.sending.clone(), formats, seed, now) {
            Ok(fresh) => fresh,
            Err(error) => {
                self.failure = Some(error.to_string());
                return;
            }
        };
        let old = std::mem::replace(self, fresh);
        self.streams = old.streams;
        self.pacer = old.pacer;
        self.recorded = old.recorded;
        self.paused = old.paused;
        if self.paused {
            self.controller.pause(now);
        }
        self.follow_controller(now, outputs);
    }

    /// Another SSRC now reports on the video from the same address, as after the receiver's
    /// restart. The path is the same, but what the last receiver asked for no longer holds.
    pub fn change_reporter(&mut self, now: Time) {
        self.orders.keyframes.forget_peer();
        self.tracking.forget_feedback();
        self.held_limit = TmmbrLimit::default();
        let replaces_feedback = self.tracking.lacks_feedback(now);
        self.limit_expiry = self.limit.map(|_| LimitExpiry::new(now, replaces_feedback));
        self.must_repeat_wishes = true;
    }

    /// Whether to send a report now, so that the peer learns which feedback we ask for.
    pub fn take_wishes_due(&mut self) -> bool {
        std::mem::take(&mut self.must_repeat_wishes)
    }

    pub fn status(&self, now: Time) -> Option<SenderStatus> {
        (self.has_started() && !self.paused).then(|| SenderStatus {
            rate: self.sent.rate(now),
            target: self.encoder_target(now),
            size: self.orders.size(),
            round_trip: self.round_trip(),
            loss: self.conditions.loss,
        })
    }
}
