//! The sending half of an endpoint. It takes encoded frames and RTCP, and gives RTP packets.
//!
//! [`Sender`] passes events between four parts, each of which owns its state:
//!
//! - [`RateAllocator`]: the congestion controller, REMB and TMMBR, and the circuit breakers.
//! - [`FrameScheduler`]: which captured pictures are encoded, at what size, and as what.
//! - [`PacketSender`]: packetization, the pacer, the congestion window, RTX and FEC.
//! - [`FeedbackAdapter`]: per-packet feedback, and ECN.

mod capture_interval;
mod congestion_window;
mod ecn;
mod fec_controller;
mod feedback_adapter;
mod frame_dropper;
mod frame_scheduler;
mod keyframe_scheduler;
mod ltr_controller;
mod pacer;
mod packet_history;
mod packet_sender;
mod padding_budget;
mod path_stats;
mod rate_allocator;
mod receiver_report;
mod remote_limit;
mod resolution_adapter;
mod rtx_history;
mod send_stream;
mod send_streams;
mod target_log;
mod tmmbr;

use std::mem;

use self::feedback_adapter::FeedbackAdapter;
use self::frame_dropper::FrameBudget;
use self::frame_scheduler::FrameScheduler;
use self::packet_history::{EcnMarking, SentPacketInfo};
pub use self::packet_sender::OutgoingPacket;
use self::packet_sender::{PacketSender, UnsentPacket};
use self::path_stats::PathStats;
use self::rate_allocator::RateAllocator;
use self::receiver_report::CompoundReport;
use self::send_streams::SendStreams;
use self::target_log::TargetLog;
use super::config::{ConfigError, SendConfig};
use super::output::{Output, SenderStatus};
use super::output_queue::OutputQueue;
use crate::protocol::control::{ControlError, SentPacket};
use crate::protocol::model::event::{BreakerNotice, Record, SenderEvent, SkipReason};
use crate::protocol::model::{
    DataSize, EncodeRequest, EncodedAudio, EncodedVideo, FrameWindow, NegotiatedParams, Rate,
    Resolution, Seed, Span, Ssrc, StreamKind, Time,
};
use crate::protocol::transport::TransportState;
use crate::protocol::wire::{RateLimit, Rtcp, SenderConfigApp};

/// One video stream and its audio, sent under congestion control.
pub struct Sender {
    config: SendConfig,
    seed: Seed,
    rates: RateAllocator,
    frames: FrameScheduler,
    packets: PacketSender,
    feedback: FeedbackAdapter,
    path: PathStats,
    target_log: TargetLog,
    /// The recent frames, each with the time from its capture until it will have left.
    sent_frames: FrameWindow,
    /// Why no controller could be built for a new peer.
    failure: Option<String>,
    /// The peer's feedback shows that it has missed our APP packet.
    must_repeat_config: bool,
    started: bool,
    paused: bool,
    /// The next packet's number, as the controller sees it.
    next_number: u64,
}

impl Sender {
    pub fn new(
        config: SendConfig,
        params: &NegotiatedParams,
        transport: TransportState,
        seed: Seed,
        now: Time,
    ) -> Result<Self, ConfigError> {
        let streams = SendStreams::new(&config, params, seed.branch("streams", 0), now)?;
        let rates = RateAllocator::new(&config, streams.audio.is_some(), seed)?;
        Ok(Self {
            seed,
            frames: FrameScheduler::new(&config.settings, config.source, rates.video_budget(), now),
            packets: PacketSender::new(streams, transport, rates.decision().pacing, now),
            rates,
            feedback: FeedbackAdapter::new(&config, params)?,
            path: PathStats::new(params),
            target_log: TargetLog::new(!config.algorithm.is_built_in()),
            sent_frames: FrameWindow::default(),
            failure: None,
            must_repeat_config: false,
            started: false,
            paused: false,
            next_number: 0,
            config,
        })
    }

    /// The video's SSRC, which also stands for the whole flow in the log.
    pub fn ssrc(&self) -> Ssrc {
        self.streams().video.ssrc
    }

    pub fn streams(&self) -> &SendStreams {
        &self.packets.streams
    }

    #[cfg(test)]
    pub fn wrap_after(&mut self, lead: Span) {
        self.packets.streams.wrap_after(lead);
    }

    pub fn has_started(&self) -> bool {
        self.started
    }

    pub fn round_trip(&self) -> Option<Span> {
        self.path.round_trip
    }

    /// The loss that repair should expect, from 0 to 1.
    pub fn sustained_loss(&self) -> f64 {
        self.path.sustained_loss
    }

    /// Call this whenever the transport's state may have changed.
    pub fn set_transport_state(&mut self, state: TransportState) {
        self.packets.transport = state;
    }

    fn log(&self, now: Time, event: SenderEvent, outputs: &mut OutputQueue) {
        outputs.log_sender(now, self.ssrc(), event);
    }

    /// Starts the flow once there is a peer, and returns whether media may be sent now.
    fn try_start(&mut self, now: Time, outputs: &mut OutputQueue) -> bool {
        if self.paused || self.packets.transport.peer.is_none() {
            return false;
        }
        if !self.started {
            self.started = true;
            self.log(now, self.config.started_event(self.streams().labels()), outputs);
            let target = self.target_log.record(now, &self.rates);
            self.log(now, target, outputs);
        }
        true
    }

    /// Gives the controller's latest decision to the pacer, and logs it if it is new.
    fn apply_decision(&mut self, now: Time, outputs: &mut OutputQueue) {
        let decision = self.rates.decision();
        self.packets.apply(now, &decision);
        if !self.paused && self.target_log.is_due(now, decision.budget, &self.rates) {
            let target = self.target_log.record(now, &self.rates);
            self.log(now, target, outputs);
        }
    }

    /// Says how to encode a captured picture, or none if it is dropped.
    pub fn handle_capture(
        &mut self,
        now: Time,
        captured: Time,
        outputs: &mut OutputQueue,
    ) -> Option<EncodeRequest> {
        if !self.try_start(now, outputs) {
            return None;
        }
        self.rates.controller().handle_capture(now, self.frames.capture_interval());
        self.drop_stale_frames(now);
        self.apply_decision(now, outputs);
        let decision = self.rates.decision();
        let budget = FrameBudget {
            is_suspended: self.rates.is_video_suspended(),
            target: self.rates.encoder_target(now),
            queue_delay: self.packets.queue_delay(now, self.feedback.in_flight()),
            max_queue_delay: decision.queue_limit,
            skip_until: decision.skip_until,
            max_frame_size: decision.max_frame_size,
        };
        match self.frames.schedule(captured, &budget, self.path.round_trip_or_default()) {
            Ok(request) => Some(request),
            Err(reason) => {
                self.log_skipped(captured, reason, outputs);
                None
            }
        }
    }

    /// Returns the pictures' size before and after.
    pub fn limit_pixels(&mut self, now: Time, pixels: f64) -> (Resolution, Resolution) {
        self.frames.limit_pixels(now, pixels)
    }

    /// Drops the frames that have waited too long to be sent, if the receiver can do without them.
    fn drop_stale_frames(&mut self, now: Time) {
        if self.frames.ltr.can_recover()
            && let Some(max_wait) = self.rates.decision().drop_after
            && let Some(payload) = self.packets.drop_stale_frames(now, max_wait)
        {
            self.frames.handle_dropped(payload);
            self.rates.controller().handle_queue(now, self.packets.queue());
        }
    }

    fn log_skipped(&self, captured: Time, reason: SkipReason, outputs: &mut OutputQueue) {
        let timestamp = self.streams().video.timestamp(captured);
        self.log(captured, SenderEvent::Skipped { timestamp, reason }, outputs);
    }

    /// Puts an encoded frame's packets in the pacer.
    pub fn handle_video(&mut self, now: Time, frame: &EncodedVideo, outputs: &mut OutputQueue) {
        if !self.frames.handle_encoded(frame) {
            return self.log_skipped(frame.captured, SkipReason::Queue, outputs);
        }
        if frame.data.is_empty() {
            return self.log_skipped(frame.captured, SkipReason::Encoder, outputs);
        }
        let bytes = DataSize::of(&frame.data);
        let event = SenderEvent::Frame {
            timestamp: self.streams().video.timestamp(frame.captured),
            age: now - frame.captured,
            bytes,
            keyframe: frame.info.is_keyframe(),
            width: frame.size.width,
            height: frame.size.height,
        };
        self.log(now, event, outputs);
        self.packets.update_fec(self.path.fec_inputs(now), self.rates.has_spare_rate());
        self.packets.enqueue_frame(now, frame);
        self.rates.controller().handle_queue(now, self.packets.queue());
        self.rates.controller().handle_frame(now, bytes);
        self.apply_decision(now, outputs);
        let queue_delay = self.packets.queue_delay(now, self.feedback.in_flight());
        self.sent_frames.add(now, Some(now - frame.captured + queue_delay));
    }

    /// Returns the audio's packet, which is not paced.
    pub fn handle_audio(
        &mut self,
        now: Time,
        frame: EncodedAudio,
        outputs: &mut OutputQueue,
    ) -> Option<OutgoingPacket> {
        if !self.try_start(now, outputs) {
            return None;
        }
        let packet = self.packets.streams.audio_packet(frame)?;
        self.prepare(now, UnsentPacket::new(StreamKind::Audio, packet))
    }

    /// The next video, repair or padding packet that is due. Pass each to [`Self::handle_sent`].
    pub fn poll_packet(&mut self, now: Time) -> Option<OutgoingPacket> {
        if self.packets.next_send_time(self.feedback.in_flight()) <= now {
            self.pop_packet(now)
        } else if self.next_padding_time() <= now {
            self.prepare(now, self.packets.padding_packet(now))
        } else {
            None
        }
    }

    /// The pacer's next packet, whether it is due or not.
    pub fn pop_packet(&mut self, now: Time) -> Option<OutgoingPacket> {
        let packet = self.packets.dequeue(now)?;
        self.rates.controller().handle_queue(now, self.packets.queue());
        self.prepare(now, packet)
    }

    fn next_padding_time(&self) -> Time {
        if self.paused || self.rates.is_limited_by_breaker() {
            return Time::NEVER;
        }
        self.packets.next_padding_time(self.feedback.in_flight())
    }

    fn prepare(&mut self, now: Time, packet: UnsentPacket) -> Option<OutgoingPacket> {
        let marking = if self.paused {
            EcnMarking::default()
        } else {
            self.feedback.ecn_marking(now, packet.kind, self.rates.decision().ecn)
        };
        self.packets.serialize(now, packet, marking)
    }

    /// Accounts for a packet. `wire` is its size with all headers down to IP's. It is absent if the
    /// transport refused the packet, which then counts as lost.
    pub fn handle_sent(
        &mut self,
        now: Time,
        packet: OutgoingPacket,
        wire: Option<DataSize>,
        outputs: &mut OutputQueue,
    ) {
        if let Some(wire) = wire {
            self.count_sent(now, &packet, wire, outputs);
        }
        if let Some(fec) = self.packets.protect(now, packet) {
            self.enqueue_repair(now, fec, outputs);
        }
    }

    fn count_sent(
        &mut self,
        now: Time,
        outgoing: &OutgoingPacket,
        wire: DataSize,
        outputs: &mut OutputQueue,
    ) {
        let UnsentPacket { kind, frame, ref rtp, .. } = outgoing.packet;
        let record = rtp.record(now);
        outputs.push(Output::Log(Record::Sent(record)));
        self.packets.count_sent(now, record.payload);
        // The last frame's packets must not restart the timeouts that a pause has stopped.
        if self.paused {
            return;
        }
        let mut packet = SentPacket::new(self.next_number, record.payload, wire);
        packet.frame = frame;
        self.next_number += 1;
        let transport_sequence = rtp.transport_sequence;
        let marking = outgoing.marking;
        let info = SentPacketInfo { packet, kind, record, transport_sequence, marking };
        self.feedback.handle_sent(info, self.ssrc(), outputs);
        self.rates.handle_sent(packet, kind, &record);
        self.apply_decision(now, outputs);
    }

    fn enqueue_repair(&mut self, now: Time, packet: UnsentPacket, outputs: &mut OutputQueue) {
        self.rates.count_repair(now, packet.rtp.payload_size());
        self.packets.enqueue_repair(now, packet);
        self.rates.controller().handle_queue(now, self.packets.queue());
        self.apply_decision(now, outputs);
    }

    /// Takes the RTCP packets of one datagram, and returns the TMMBN that they call for, if any.
    /// Round trips are measured up to `arrival`, which is before `now` on a busy host.
    pub fn handle_rtcp(
        &mut self,
        now: Time,
        arrival: Time,
        packets: &[Rtcp],
        outputs: &mut OutputQueue,
    ) -> Option<Rtcp> {
        if !self.started {
            return None;
        }
        self.handle_report(now, arrival, packets, outputs);
        let video = self.ssrc();
        let mut tmmbn = None;
        let mut has_ltr_report = false;
        for packet in packets {
            self.apply_decision(now, outputs);
            match packet {
                Rtcp::Remb { rate, media, .. } => self.handle_remb(now, *rate, media, outputs),
                Rtcp::Tmmbr { ssrc, limits } => {
                    if let Some(&limit) = limits.iter().find(|limit| limit.ssrc == video) {
                        self.handle_tmmbr(now, limit, outputs);
                        let limits = vec![RateLimit { ssrc: *ssrc, ..limit }];
                        tmmbn = Some(Rtcp::Tmmbn { ssrc: video, limits });
                    }
                }
                Rtcp::Twcc(_) | Rtcp::Ccfb(_) => {
                    self.handle_packet_feedback(now, arrival, packet, outputs);
                }
                Rtcp::Nack { media, lost, .. } if *media == video => {
                    self.handle_nack(now, lost, outputs);
                }
                Rtcp::LtrReport(report) if report.media == video => {
                    self.frames.keyframes.note_feedback();
                    self.frames.ltr.handle_report(report.held);
                    has_ltr_report = report.held != [None; 2];
                }
                Rtcp::Pli { media, .. } if *media == video => {
                    self.frames.keyframes.note_feedback();
                    if has_ltr_report {
                        self.request_entry_point(now, outputs);
                    } else {
                        self.request_keyframe(now, outputs);
                    }
                }
                Rtcp::Fir { media, sequence, .. } if *media == video => {
                    self.frames.keyframes.note_feedback();
                    if self.frames.keyframes.is_new_fir(*sequence) {
                        self.request_keyframe(now, outputs);
                    }
                }
                _ => {}
            }
        }
        self.apply_decision(now, outputs);
        tmmbn
    }

    fn handle_report(
        &mut self,
        now: Time,
        arrival: Time,
        packets: &[Rtcp],
        outputs: &mut OutputQueue,
    ) {
        let Some(compound) = CompoundReport::collect(packets) else {
            return self.rates.breakers().handle_feedback(now);
        };
        let report = compound.summarize(now, arrival, &mut self.packets.streams, outputs);
        self.path.handle_report(now, report);
        self.rates.controller().handle_report(now, report);
        if report.expected > 0 {
            self.apply_decision(now, outputs);
            self.rates.raise_expired_limit(now);
        }
        if compound.is_only_a_header() {
            self.rates.breakers().handle_feedback(now);
        } else {
            let report = compound.for_breakers(report.round_trip, self.rates.is_at_minimum());
            self.rates.breakers().handle_report(now, report);
        }
    }

    fn handle_remb(&mut self, now: Time, rate: Rate, ssrcs: &[Ssrc], outputs: &mut OutputQueue) {
        let applies = ssrcs.is_empty() || ssrcs.iter().any(|&ssrc| self.streams().contains(ssrc));
        if !applies {
            return;
        }
        let is_fallback = self.feedback.is_missing(now);
        if is_fallback && !self.rates.has_fallback_limit() {
            self.must_repeat_config = true;
        }
        self.frames.keyframes.note_feedback();
        self.log(now, SenderEvent::Limit { rate }, outputs);
        self.rates.handle_remb(now, rate, is_fallback);
    }

    fn handle_tmmbr(&mut self, now: Time, limit: RateLimit, outputs: &mut OutputQueue) {
        let rate = (limit.rate - self.packets.overhead_rate(now, limit.overhead)).max(Rate::ZERO);
        self.frames.keyframes.note_feedback();
        self.log(now, SenderEvent::Limit { rate }, outputs);
        self.rates.handle_tmmbr(now, rate, self.path.round_trip_or_default());
    }

    /// Takes a transport-wide or RFC 8888 feedback packet.
    fn handle_packet_feedback(
        &mut self,
        now: Time,
        arrival: Time,
        packet: &Rtcp,
        outputs: &mut OutputQueue,
    ) {
        let ssrc = self.ssrc();
        let Some(update) = self.feedback.handle_feedback(now, arrival, packet, ssrc, outputs)
        else {
            return;
        };
        self.frames.keyframes.note_feedback();
        self.rates.handle_feedback(now, &update.feedback);
        if let Some(rate) = update.estimate {
            self.log(now, SenderEvent::Limit { rate }, outputs);
            self.rates.controller().handle_limit(now, rate);
        }
    }

    fn handle_nack(&mut self, now: Time, lost: &[u16], outputs: &mut OutputQueue) {
        // A WebRTC peer waits for a retransmission for seconds before it asks for a keyframe.
        if self.config.announced.is_some() && self.streams().rtx.is_none() {
            return self.request_entry_point(now, outputs);
        }
        let budget = self.rates.video_budget();
        let round_trip = self.path.min_round_trip(now);
        let Some(packets) = self.packets.retransmissions(now, lost, budget, round_trip) else {
            return self.request_entry_point(now, outputs);
        };
        for packet in packets {
            self.enqueue_repair(now, packet, outputs);
        }
    }

    /// Repairs the picture with a recovery frame if that is possible, and otherwise with a keyframe.
    fn request_entry_point(&mut self, now: Time, outputs: &mut OutputQueue) {
        let ltr = &mut self.frames.ltr;
        if !ltr.can_recover() {
            self.request_keyframe(now, outputs);
        } else if !ltr.has_recovery_in_flight(now, self.path.round_trip_or_default()) {
            ltr.request_recovery();
        }
    }

    fn request_keyframe(&mut self, now: Time, outputs: &mut OutputQueue) {
        if self.frames.keyframes.request() {
            self.log(now, SenderEvent::KeyframeRequested, outputs);
        }
    }

    /// The APP packet that tells a tidewire receiver which feedback and repair to expect.
    pub fn config_packet(&self) -> SenderConfigApp {
        SenderConfigApp {
            ssrc: self.ssrc(),
            feedback: self.config.feedback_kind(),
            retransmission: self.streams().rtx.is_some(),
            fec: self.packets.sends_fec(),
            rtt: self.round_trip(),
        }
    }

    /// Whether [`Self::config_packet`] should be sent again at once.
    pub fn take_config_due(&mut self) -> bool {
        mem::take(&mut self.must_repeat_config)
    }

    pub fn handle_timeout(&mut self, now: Time, outputs: &mut OutputQueue) {
        if self.rates.handle_controller_timeout(now) {
            self.apply_decision(now, outputs);
        }
        let breakers = self.rates.breakers();
        if now >= breakers.deadline() {
            breakers.handle_timeout(now);
        }
    }

    pub fn deadline(&self) -> Time {
        let next_packet = self.packets.next_send_time(self.feedback.in_flight());
        self.rates.deadline().min(next_packet).min(self.next_padding_time())
    }

    /// Why the controller cannot go on.
    pub fn failure(&self) -> Option<String> {
        match self.rates.failure() {
            Some(why) => {
                Some(ControlError::custom(&self.config.settings.controller, why).to_string())
            }
            None => self.failure.clone(),
        }
    }

    pub fn poll_notice(&mut self) -> Option<BreakerNotice> {
        self.rates.breakers().poll_notice()
    }

    pub fn set_paused(&mut self, now: Time, paused: bool, outputs: &mut OutputQueue) {
        let has_changed = self.paused != paused;
        self.paused = paused;
        if !has_changed || !self.started {
            return;
        }
        if paused {
            self.rates.controller().pause(now);
            self.rates.breakers().pause();
            self.log(now, SenderEvent::Paused, outputs);
        } else {
            self.rates.controller().resume(now);
            self.log(now, SenderEvent::Resumed, outputs);
        }
        self.apply_decision(now, outputs);
    }

    /// Stops the breakers' timeouts: after its BYE, the peer's silence is no fault of the path.
    pub fn handle_bye(&mut self) {
        self.rates.breakers().pause();
    }

    /// Starts over with a new controller for a new peer, which may be on another path. Only the
    /// numbering of packets and frames, and the packets in the pacer, carry over.
    pub fn change_peer(&mut self, now: Time, params: &NegotiatedParams, outputs: &mut OutputQueue) {
        if !self.started {
            return;
        }
        let seed = self.seed.branch("next peer", 0);
        let old = match Self::new(self.config.clone(), params, self.packets.transport, seed, now) {
            Ok(new) => mem::replace(self, new),
            Err(error) => {
                self.failure = Some(error.to_string());
                return;
            }
        };
        self.packets.continue_from(old.packets);
        self.frames.continue_from(&old.frames);
        self.target_log.continue_from(&old.target_log);
        self.started = true;
        self.paused = old.paused;
        if self.paused {
            self.rates.controller().pause(now);
        }
        self.apply_decision(now, outputs);
    }

    /// Forgets what the last receiver asked for. Another SSRC now reports on the video from the
    /// same address, as after the receiver's restart, so the path is the same.
    pub fn change_reporter(&mut self, now: Time) {
        self.frames.keyframes.forget_peer();
        self.frames.ltr.handle_report([None; 2]);
        self.feedback.forget_receiver();
        self.rates.forget_receiver(now, self.feedback.is_missing(now));
        self.must_repeat_config = true;
    }

    pub fn status(&self, now: Time) -> Option<SenderStatus> {
        let is_sending = self.started && !self.paused && self.packets.transport.peer.is_some();
        is_sending.then(|| SenderStatus {
            rate: self.packets.payload_rate(now),
            target: self.rates.encoder_target(now),
            size: self.frames.resolution(),
            round_trip: self.round_trip(),
            loss: self.path.loss,
            frames: self.sent_frames.status(now, self.round_trip()),
        })
    }
}
