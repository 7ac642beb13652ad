//! The endpoint: all that a port's sender and receiver share.

use rand::RngExt;

use super::config::{ConfigError, EndpointConfig};
use super::output::{EndReason, Output, Status};
use super::output_queue::OutputQueue;
use super::peer_state::PeerState;
use super::receiver::{PacketMeta, Receiver};
use super::rtcp_sender::{Halves, RtcpSender};
use super::rtcp_timer::RtcpTimer;
use super::sender::Sender;
use crate::protocol::endpoint::warning::Warning;
use crate::protocol::model::event::{
    self, BreakerAction, BreakerNotice, ReceiverEvent, SenderEvent,
};
use crate::protocol::model::{
    Datagram, EncodeRequest, EncodedAudio, EncodedVideo, NegotiatedParams, ReceivedVideo, Seed,
    Ssrc, Time,
};
use crate::protocol::transport::UdpTransport;
use crate::protocol::wire::{PacketHeader, Rtcp};

/// One end of a call. After each `handle_*`, drain [`Self::poll_output`] and ask for the
/// [`Self::deadline`] again.
pub struct Endpoint {
    formats: NegotiatedParams,
    outputs: OutputQueue,
    halves: Halves,
    schedule: RtcpTimer,
    reporter: RtcpSender,
    /// The latest time that it was told.
    now: Time,
    presence: PeerState,
    ended: bool,
}

impl Endpoint {
    pub fn new(settings: EndpointConfig, seed: Seed, now: Time) -> Result<Self, ConfigError> {
        settings.check()?;
        let EndpointConfig { sender, receiver, formats, port } = settings;
        let mut random = seed.branch("identity", 0).random();
        let sender =
            sender.map(|sending| Sender::new(sending, &formats, seed.branch("sender", 0), now));
        let sender = sender.transpose()?;
        let ssrc =
            sender.as_ref().map_or_else(|| Ssrc(random.random_range(2..=u32::MAX)), Sender::ssrc);
        let receiver = receiver.map(|settings| Receiver::new(settings, ssrc)).transpose()?;
        Ok(Self {
            outputs: OutputQueue::new(UdpTransport::new(port, &formats, now)),
            halves: Halves { sender, receiver },
            schedule: RtcpTimer::new(seed.branch("reports", 0)),
            reporter: RtcpSender::new(ssrc, &formats, &mut random),
            formats,
            now,
            presence: PeerState::Awaited,
            ended: false,
        })
    }

    /// Starts each of the sender's counters about this long before its wrap.
    #[cfg(test)]
    pub fn wrap_after(&mut self, lead: crate::protocol::model::Span) {
        self.halves.sender.iter_mut().for_each(|sender| sender.wrap_after(lead));
    }

    /// Moves the clock on, which never runs back. Gives none once the call has ended.
    fn tick(&mut self, now: Time) -> Option<Time> {
        self.now = self.now.max(now);
        (!self.ended).then_some(self.now)
    }

    /// `arrival` may be before the last call's `now`, where the datagram waited to be read. Hand
    /// over all that waited before the next [`Self::handle_timeout`].
    pub fn handle_datagram(&mut self, arrival: Time, datagram: Datagram) {
        let Some(now) = self.tick(arrival) else { return };
        let envelope = PacketMeta {
            wire: datagram.ip_size(),
            ecn: datagram.ecn,
            component: datagram.component,
        };
        let Some(admitted) = self.outputs.port.admit(arrival, datagram) else { return };
        let packets = if admitted.is_rtcp { Rtcp::parse(&admitted.plain) } else { None };
        if self.presence.is_straggler(now, &admitted.plain) {
            return self.outputs.port.release();
        }
        if admitted.new_peer || self.presence.has_departed() {
            self.forget_peer(now);
            if let Some(sender) = &mut self.halves.sender {
                sender.change_peer(now, &self.formats, &mut self.outputs);
            }
        }
        if let Some((packets, glance)) = packets.zip(PacketHeader::peek(&admitted.plain)) {
            self.handle_rtcp(arrival, glance.ssrc, &packets);
        } else if let (false, Some(receiver)) = (admitted.is_rtcp, &mut self.halves.receiver) {
            receiver.handle_rtp(
                arrival,
                admitted.plain,
                envelope,
                &self.formats,
                &mut self.outputs,
            );
        }
        // More may wait behind it. To play now would conceal sound that has in fact come.
        if arrival < now {
            self.settle_sending(now);
        } else {
            self.settle(now);
        }
    }

    /// What was known of the peer holds no more: it has left, or another run of it has come.
    fn forget_peer(&mut self, now: Time) {
        if let Some(receiver) = &mut self.halves.receiver {
            receiver.end_run(now, &mut self.outputs);
        }
        self.schedule.stop();
        self.presence = PeerState::Awaited;
    }

    fn handle_rtcp(&mut self, arrival: Time, from: Ssrc, packets: &[Rtcp]) {
        let now = self.now;
        // One datagram cannot both introduce the peer and say its goodbye, or any stray could.
        let known = self.presence.ssrc();
        if let Some(sender) = &mut self.halves.sender
            && self.presence.note_rtcp(packets, sender.ssrc())
        {
            sender.change_reporter(now);
        }
        if let Some(receiver) = &mut self.halves.receiver {
            receiver.handle_rtcp(arrival, packets, &mut self.outputs);
        }
        if let Some(sender) = &mut self.halves.sender
            && (known.is_none_or(|peer| peer == from) || sender.is_subject_of(packets))
        {
            let answer = sender.handle_rtcp(now, arrival, packets, &mut self.outputs);
            if let Some(receiver) = &mut self.halves.receiver {
                receiver.set_round_trip(sender.round_trip());
            }
            if sender.take_wishes_due() {
                self.schedule.hasten(now);
            }
            self.reporter.send_feedback(
                now,
                Vec::from_iter(answer),
                &mut self.halves,
                &mut self.outputs,
            );
        }
        let peer = self.halves.receiver.as_ref().and_then(Receiver::proven_flow).or(known);
        for packet in packets {
            if let Rtcp::Bye { ssrcs, reason } = packet
                && peer.is_some_and(|peer| ssrcs.contains(&peer))
            {
                return self.handle_bye(now, ssrcs, reason.as_deref());
            }
        }
    }

    fn handle_bye(&mut self, now: Time, ssrcs: &[Ssrc], reason: Option<&str>) {
        let reason = reason.filter(|reason| !reason.is_empty());
        if let Some(reason) = reason {
            self.outputs.warn(Warning::ByeReason(reason.into()));
        }
        let stays = self.halves.receiver.as_ref().is_some_and(Receiver::stays);
        // A peer that gives a reason, such as a breaker's trip, is not restarting.
        if !stays && (self.halves.sender.is_none() || reason.is_some()) {
            return self.end(now, EndReason::PeerLeft);
        }
        self.forget_peer(now);
        if let Some(sender) = &mut self.halves.sender {
            sender.handle_bye();
        }
        self.outputs.port.release();
        self.presence = PeerState::departed(now, ssrcs, stays);
    }

    /// Does what any input may have made due.
    fn settle(&mut self, now: Time) {
        if let (false, Some(receiver)) = (self.ended, &mut self.halves.receiver) {
            let feedback = receiver.advance(now, &self.formats, &mut self.outputs);
            let arrivals = receiver.take_arrivals(now).into_iter().map(|packet| vec![packet]);
            for packets in std::iter::once(feedback).chain(arrivals) {
                self.reporter.send_feedback(now, packets, &mut self.halves, &mut self.outputs);
            }
        }
        self.settle_sending(now);
    }

    fn settle_sending(&mut self, now: Time) {
        if self.ended {
            return;
        }
        if let Some(sender) = &mut self.halves.sender {
            sender.send_due(now, &mut self.outputs);
        }
        self.start_reports(now);
        while let Some(sender) = &mut self.halves.sender
            && let Some(notice) = sender.poll_notice()
        {
            self.outputs.log_sender(now, sender.ssrc(), SenderEvent::Breaker(notice.clone()));
            self.heed(now, notice);
        }
        if let Some(failure) = self.halves.sender.as_ref().and_then(Sender::failure) {
            self.end(now, EndReason::Failed(failure));
        }
    }

    fn start_reports(&mut self, now: Time) {
        if self.schedule.deadline() == Time::NEVER
            && self.halves.is_active()
            && self.outputs.port.peer().is_some()
        {
            self.schedule.start(now);
            // The peer learns from a report that each packet is to be answered.
            let wishes = self.halves.sender.as_ref().map(Sender::wishes);
            if wishes.is_some_and(|wishes| wishes.feedback.is_per_packet()) {
                self.schedule.hasten(now);
            }
        }
    }

    fn heed(&mut self, now: Time, notice: BreakerNotice) {
        if notice.action == BreakerAction::Tripped {
            self.end(now, EndReason::Tripped(notice));
        } else {
            self.outputs.warn(Warning::Breaker(notice));
        }
    }

    /// A picture was captured. Encode it as ordered, or without an order, skip it.
    pub fn handle_capture(&mut self, now: Time, captured: Time) -> Option<EncodeRequest> {
        let now = self.tick(now)?;
        self.halves.sender.as_mut()?.handle_capture(now, captured, &mut self.outputs)
    }

    /// The answer to an order. Each order gets one, in turn.
    pub fn handle_video(&mut self, now: Time, frame: EncodedVideo) {
        if let (Some(now), Some(sender)) = (self.tick(now), &mut self.halves.sender) {
            sender.handle_video(now, &frame, &mut self.outputs);
            self.start_reports(now);
        }
    }

    pub fn handle_audio(&mut self, now: Time, frame: EncodedAudio) {
        if let (Some(now), Some(sender)) = (self.tick(now), &mut self.halves.sender) {
            sender.handle_audio(now, frame, &mut self.outputs);
            self.start_reports(now);
        }
    }

    /// The loss, from 0 to 1, that Opus's in-band FEC should expect.
    pub fn audio_loss(&self) -> f64 {
        self.halves.sender.as_ref().map_or(0.0, Sender::lasting_loss)
    }

    /// A frame was decoded and has gone to the screen.
    pub fn handle_shown(&mut self, now: Time, frame: &ReceivedVideo) {
        if let (Some(now), Some(receiver)) = (self.tick(now), &mut self.halves.receiver) {
            receiver.handle_shown(now, frame, &mut self.outputs);
        }
    }

    /// The decoder refused a frame, so only a keyframe will do.
    pub fn handle_decode_failure(&mut self, now: Time) {
        if let (Some(now), Some(receiver)) = (self.tick(now), &mut self.halves.receiver) {
            receiver.handle_decode_failure();
            self.settle(now);
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        let Some(now) = self.tick(now) else { return };
        if now >= self.presence.deadline() {
            return self.end(now, EndReason::PeerLeft);
        }
        if now >= self.outputs.port.deadline() {
            self.outputs.port.handle_timeout(now);
        }
        if let Some(sender) = &mut self.halves.sender {
            sender.handle_timeout(now, &mut self.outputs);
        }
        if self.schedule.take_due(now) {
            self.reporter.send_report(now, &mut self.halves, &mut self.outputs);
            if let Some(receiver) = &mut self.halves.receiver
                && let (Some(notice), Some(flow)) = (receiver.judge_usability(now), receiver.flow())
            {
                self.outputs.log_receiver(now, flow, ReceiverEvent::Breaker(notice.clone()));
                self.heed(now, notice);
            }
        }
        self.settle(now);
    }

    /// When to call [`Self::handle_timeout`]. It is never before the last input.
    pub fn deadline(&self) -> Time {
        if self.ended {
            return Time::NEVER;
        }
        let sender =
            self.halves.sender.as_ref().map_or(Time::NEVER, |it| it.deadline(&self.outputs));
        let receiver = self.halves.receiver.as_ref().map_or(Time::NEVER, Receiver::deadline);
        let own = self
            .schedule
            .deadline()
            .min(self.presence.deadline())
            .min(self.outputs.port.deadline());
        sender.min(receiver).min(own).max(self.now)
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop()
    }

    /// Stops audio and video, and goes on with RTCP.
    pub fn pause(&mut self, now: Time) {
        self.set_paused(now, true);
    }

    pub fn resume(&mut self, now: Time) {
        self.set_paused(now, false);
    }

    fn set_paused(&mut self, now: Time, paused: bool) {
        if let (Some(now), Some(sender)) = (self.tick(now), &mut self.halves.sender) {
            sender.set_paused(now, paused, &mut self.outputs);
        }
    }

    /// Plays out what is held, says BYE and ends.
    pub fn close(&mut self, now: Time) {
        let Some(now) = self.tick(now) else { return };
        if let Some(sender) = &mut self.halves.sender {
            sender.flush(now, &mut self.outputs);
        }
        self.end(now, EndReason::Closed);
    }

    fn end(&mut self, now: Time, ending: EndReason) {
        if std::mem::replace(&mut self.ended, true) {
            return;
        }
        if ending != EndReason::PeerLeft && self.halves.is_active() {
            let reason = match &ending {
                EndReason::Tripped(notice) => Some(format!("{} circuit breaker", notice.breaker)),
                EndReason::Failed(_) => Some("its controller failed".into()),
                _ => None,
            };
            self.reporter.send_bye(now, reason, &mut self.halves, &mut self.outputs);
        }
        if let Some(receiver) = &mut self.halves.receiver {
            receiver.end_run(now, &mut self.outputs);
        }
        if let Some(sender) = self.halves.sender.as_ref().filter(|sender| sender.has_started()) {
            self.outputs.log_sender(now, sender.ssrc(), SenderEvent::Ended);
        }
        self.outputs.push(Output::Ended(ending));
    }

    /// The CNAME of its RTCP packets.
    pub fn cname(&self) -> &str {
        self.reporter.cname()
    }

    /// The streams that it sends, or will send.
    pub fn sent_streams(&self) -> Vec<event::StreamLabel> {
        self.halves.sender.as_ref().map_or_else(Vec::new, Sender::streams)
    }

    pub fn status(&self, now: Time) -> Status {
        let sender = self.halves.sender.as_ref().filter(|_| self.outputs.port.peer().is_some());
        Status {
            sender: sender.and_then(|sender| sender.status(now)),
            receiver: self.halves.receiver.as_ref().and_then(|receiver| receiver.status(now)),
        }
    }
}
