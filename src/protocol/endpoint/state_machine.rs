//! The endpoint's state machine, which joins a transport, a sender, a receiver and the RTCP timer.

use std::{iter, mem};

use bytes::Bytes;
use rand::RngExt;

use super::config::{ConfigError, EndpointConfig, SendConfig};
use super::output::{EndReason, Output, Status};
use super::output_queue::OutputQueue;
use super::peer_state::PeerState;
use super::receiver::{PacketMeta, Receiver};
use super::rtcp_builder::{CompoundHeader, RtcpBuilder};
use super::rtcp_timer::RtcpTimer;
use super::sender::{OutgoingPacket, Sender};
use super::warning::Warning;
use crate::protocol::model::event::{
    BreakerAction, BreakerNotice, ReceiverEvent, SenderEvent, StreamLabel,
};
use crate::protocol::model::{
    Component, DataSize, Datagram, DeviceLatency, Ecn, EncodeRequest, EncodedAudio, EncodedVideo,
    NegotiatedParams, ReceivedVideo, Resolution, RtcpMessage, Seed, Span, Ssrc, Time,
};
use crate::protocol::transport::{IceCommand, Transport, TransportOutput, UdpTransport};
use crate::protocol::wire::{PacketHeader, Rtcp};

/// The number of times that a BYE is sent. A peer that misses it would wait in vain.
const BYE_COPIES: usize = 2;

/// No device that suits a call takes longer.
const MAX_DEVICE_LATENCY: Span = Span::secs(2);

/// One end of an RTP call, which sends, receives or does both. It does no I/O and reads no clock.
///
/// Pass it each datagram, picture and timeout through a `handle_*` method. After each, take its
/// outputs with [`Self::poll_output`], and set a timer for its [`Self::deadline`].
pub struct Endpoint {
    params: NegotiatedParams,
    transport: Box<dyn Transport>,
    sender: Option<Sender>,
    receiver: Option<Receiver>,
    rtcp_timer: RtcpTimer,
    rtcp_builder: RtcpBuilder,
    peer: PeerState,
    outputs: OutputQueue,
    /// The latest time that it was given.
    now: Time,
    ended: bool,
}

impl Endpoint {
    /// Makes an endpoint. `seed` decides its SSRCs, first sequence numbers and report times, so
    /// draw it at random unless the run is to be repeated. Keys never come from it.
    pub fn new(config: EndpointConfig, seed: Seed, now: Time) -> Result<Self, ConfigError> {
        let transport = UdpTransport::new(config.transport.clone(), &config.params, now);
        Self::with_transport(config, Box::new(transport), seed, now)
    }

    /// Makes an endpoint on this transport, in place of the one that `config` describes.
    pub(crate) fn with_transport(
        config: EndpointConfig,
        transport: Box<dyn Transport>,
        seed: Seed,
        now: Time,
    ) -> Result<Self, ConfigError> {
        config.check()?;
        let EndpointConfig { sender, receiver, params, .. } = config;
        let cname = sender.as_ref().and_then(|it| it.announced.clone()).map(|it| it.cname);
        let mut random = seed.branch("identity", 0).random();
        let sender_seed = seed.branch("sender", 0);
        let mut outputs = OutputQueue::default();
        if let Some(SendConfig { algorithm, settings, .. }) = &sender {
            for key in algorithm.retired_keys(&settings.tuning) {
                outputs.warn(Warning::RetiredTuning(key));
            }
        }
        let sender = sender
            .map(|config| Sender::new(config, &params, transport.state(), sender_seed, now))
            .transpose()?;
        let ssrc = match &sender {
            Some(sender) => sender.ssrc(),
            None => Ssrc(random.random_range(2..=u32::MAX)),
        };
        Ok(Self {
            transport,
            sender,
            receiver: receiver.map(|settings| Receiver::new(settings, ssrc)).transpose()?,
            rtcp_timer: RtcpTimer::new(seed.branch("reports", 0)),
            rtcp_builder: RtcpBuilder::new(ssrc, cname, &params, &mut random),
            peer: PeerState::Unknown,
            outputs,
            params,
            now,
            ended: false,
        })
    }

    /// Starts each of the sender's counters about this long before its wrap.
    #[cfg(test)]
    pub(crate) fn wrap_after(&mut self, lead: Span) {
        self.sender.iter_mut().for_each(|sender| sender.wrap_after(lead));
    }

    /// Returns the present time, which never runs back, or none once the call has ended.
    fn advance_clock(&mut self, now: Time) -> Option<Time> {
        self.now = self.now.max(now);
        (!self.ended).then_some(self.now)
    }

    /// Takes a datagram from the network.
    ///
    /// `arrival` may be earlier than a time given before, if the datagram waited to be read. Pass
    /// all that are waiting before the next [`Self::handle_timeout`].
    pub fn handle_datagram(&mut self, arrival: Time, datagram: Datagram) {
        let Some(now) = self.advance_clock(arrival) else { return };
        let meta = PacketMeta {
            ip_size: datagram.ip_size(),
            ecn: datagram.ecn,
            component: datagram.component,
        };
        let packet = self.transport.handle_datagram(arrival, datagram);
        self.poll_transport();
        let Some(packet) = packet else { return };
        if self.peer.is_late_after_bye(now, &packet.bytes) {
            return self.release_transport();
        }
        if packet.new_peer || self.peer.has_left() {
            self.forget_peer(now);
            if let Some(sender) = &mut self.sender {
                sender.change_peer(now, &self.params, &mut self.outputs);
            }
        }
        if packet.is_rtcp {
            self.handle_rtcp(arrival, &packet.bytes);
        } else if let Some(receiver) = &mut self.receiver {
            receiver.handle_rtp(arrival, packet.bytes, meta, &self.params, &mut self.outputs);
        }
        // If the datagram has waited, more may wait behind it. To play now would conceal audio that
        // has in fact arrived.
        if arrival >= now {
            self.run_receiver(now);
        }
        self.run_sender(now);
    }

    /// Forgets the peer, which has left or was replaced.
    fn forget_peer(&mut self, now: Time) {
        if let Some(receiver) = &mut self.receiver {
            receiver.remove_remote_sender(now, &mut self.outputs);
        }
        self.rtcp_timer.stop();
        self.peer = PeerState::Unknown;
    }

    fn handle_rtcp(&mut self, arrival: Time, bytes: &[u8]) {
        let (Some(packets), Some(header)) = (Rtcp::parse(bytes), PacketHeader::peek(bytes)) else {
            return;
        };
        let now = self.now;
        // One datagram cannot both introduce the peer and say its BYE, or any stray one could.
        let known_peer = self.peer.ssrc();
        if let Some(sender) = &mut self.sender
            && self.peer.update_reporter(&packets, sender.ssrc())
        {
            sender.change_reporter(now);
        }
        if let Some(receiver) = &mut self.receiver {
            receiver.handle_rtcp(arrival, &packets, &mut self.outputs);
        }
        let is_from_peer = known_peer.is_none_or(|peer| peer == header.ssrc);
        if let Some(sender) = &mut self.sender
            && (is_from_peer || sender.streams().are_subject_of(&packets))
        {
            let tmmbn = sender.handle_rtcp(now, arrival, &packets, &mut self.outputs);
            if let Some(receiver) = &mut self.receiver {
                receiver.set_rtt(sender.round_trip());
            }
            if sender.take_config_due() {
                self.rtcp_timer.expedite(now);
            }
            if let Some(tmmbn) = tmmbn {
                self.send_feedback(now, vec![tmmbn]);
            }
        }
        let peer = self.receiver.as_ref().and_then(Receiver::validated_primary_ssrc).or(known_peer);
        for packet in &packets {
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
        let stays = self.receiver.as_ref().is_some_and(Receiver::stays_after_bye);
        // A peer that gives a reason, such as a circuit breaker, is not restarting.
        if !stays && (self.sender.is_none() || reason.is_some()) {
            return self.end(now, EndReason::PeerLeft);
        }
        self.forget_peer(now);
        if let Some(sender) = &mut self.sender {
            sender.handle_bye();
        }
        self.release_transport();
        self.peer = PeerState::left(now, ssrcs, stays);
    }

    /// Takes the capture of a picture, and says how to encode it. Drop the picture if the answer is
    /// none.
    pub fn handle_capture(&mut self, now: Time, captured: Time) -> Option<EncodeRequest> {
        let now = self.advance_clock(now)?;
        self.sender.as_mut()?.handle_capture(now, captured, &mut self.outputs)
    }

    /// Takes the encoder's answer to an [`EncodeRequest`]. Answer each request once, in order.
    pub fn handle_video(&mut self, now: Time, frame: EncodedVideo) {
        if let (Some(now), Some(sender)) = (self.advance_clock(now), &mut self.sender) {
            sender.handle_video(now, &frame, &mut self.outputs);
            if !frame.data.is_empty() {
                self.send_due_packets(now);
            }
            self.start_reports(now);
        }
    }

    /// Limits the pictures to the pixels that the encoder has time for. Returns their size before and
    /// after.
    pub(crate) fn limit_pixels(
        &mut self,
        now: Time,
        pixels: f64,
    ) -> Option<(Resolution, Resolution)> {
        let now = self.advance_clock(now)?;
        Some(self.sender.as_mut()?.limit_pixels(now, pixels))
    }

    /// Takes 20 ms of Opus audio, and sends it at once.
    pub fn handle_audio(&mut self, now: Time, frame: EncodedAudio) {
        if let (Some(now), Some(sender)) = (self.advance_clock(now), &mut self.sender) {
            if let Some(packet) = sender.handle_audio(now, frame, &mut self.outputs) {
                self.send_rtp(now, packet);
            }
            self.start_reports(now);
        }
    }

    /// The loss, from 0 to 1, that Opus's in-band FEC should expect.
    pub fn audio_loss(&self) -> f64 {
        self.sender.as_ref().map_or(0.0, Sender::sustained_loss)
    }

    /// Sets how long the screen and the speaker take to present what they are given. The endpoint
    /// keeps lip sync across them, so the caller never has to delay either.
    pub fn set_device_latency(&mut self, screen: Span, speaker: Span) {
        if let Some(receiver) = &mut self.receiver {
            let limit = |latency: Span| latency.clamp(Span::ZERO, MAX_DEVICE_LATENCY);
            let devices = DeviceLatency { screen: limit(screen), speaker: limit(speaker) };
            receiver.set_device_latency(devices);
        }
    }

    /// Logs that a frame was decoded and has gone to the screen.
    pub(crate) fn handle_shown(&mut self, now: Time, frame: &ReceivedVideo) {
        if let (Some(now), Some(receiver)) = (self.advance_clock(now), &mut self.receiver) {
            receiver.handle_shown(now, frame, &mut self.outputs);
        }
    }

    /// Asks the peer for a keyframe, as the decoder has refused a frame.
    pub fn handle_decode_failure(&mut self, now: Time) {
        if let (Some(now), Some(receiver)) = (self.advance_clock(now), &mut self.receiver) {
            receiver.handle_decode_failure();
            self.run_receiver(now);
            self.run_sender(now);
        }
    }

    /// Does what is due. Call it at the [`Self::deadline`].
    pub fn handle_timeout(&mut self, now: Time) {
        let Some(now) = self.advance_clock(now) else { return };
        if now >= self.peer.deadline() {
            return self.end(now, EndReason::PeerLeft);
        }
        if now >= self.transport.deadline() {
            self.transport.handle_timeout(now);
            self.poll_transport();
            if self.ended {
                return;
            }
        }
        if let Some(sender) = &mut self.sender {
            sender.handle_timeout(now, &mut self.outputs);
        }
        if self.rtcp_timer.take_due(now) {
            self.send_report(now);
            if let Some(receiver) = &mut self.receiver
                && let (Some(notice), Some(flow)) =
                    (receiver.check_usability(now), receiver.primary_ssrc())
            {
                self.outputs.log_receiver(now, flow, ReceiverEvent::Breaker(notice.clone()));
                self.handle_breaker(now, notice);
            }
        }
        self.run_receiver(now);
        self.run_sender(now);
    }

    /// When to call [`Self::handle_timeout`], or [`Time::NEVER`]. It is never before the last input.
    pub fn deadline(&self) -> Time {
        if self.ended {
            return Time::NEVER;
        }
        let sender = self.sender.as_ref().map_or(Time::NEVER, Sender::deadline);
        let receiver = self.receiver.as_ref().map_or(Time::NEVER, Receiver::deadline);
        let own = self.rtcp_timer.deadline().min(self.peer.deadline());
        sender.min(receiver).min(own).min(self.transport.deadline()).max(self.now)
    }

    /// The next thing for the caller to do. Call it until it returns none.
    pub fn poll_output(&mut self) -> Option<Output> {
        self.outputs.pop()
    }

    /// Takes what signalling has for ICE.
    pub(crate) fn handle_ice(&mut self, now: Time, command: IceCommand) {
        if let Some(now) = self.advance_clock(now) {
            self.transport.handle_ice(now, command);
            self.poll_transport();
        }
    }

    /// Plays the media that is due, and sends the receiver's feedback.
    fn run_receiver(&mut self, now: Time) {
        let Some(receiver) = self.receiver.as_mut().filter(|_| !self.ended) else { return };
        let requests = receiver.advance(now, &self.params, &mut self.outputs);
        let per_packet = receiver.take_packet_feedback(now).into_iter().map(|packet| vec![packet]);
        for packets in iter::once(requests).chain(per_packet) {
            self.send_feedback(now, packets);
        }
    }

    /// Sends the packets that are due, and ends the call if a breaker or the controller says so.
    fn run_sender(&mut self, now: Time) {
        if self.ended {
            return;
        }
        self.send_due_packets(now);
        self.start_reports(now);
        while let Some(sender) = &mut self.sender
            && let Some(notice) = sender.poll_notice()
        {
            self.outputs.log_sender(now, sender.ssrc(), SenderEvent::Breaker(notice.clone()));
            self.handle_breaker(now, notice);
        }
        if let Some(failure) = self.sender.as_ref().and_then(Sender::failure) {
            self.end(now, EndReason::Failed(failure));
        }
    }

    fn handle_breaker(&mut self, now: Time, notice: BreakerNotice) {
        if notice.action == BreakerAction::Tripped {
            self.end(now, EndReason::Tripped(notice));
        } else {
            self.outputs.warn(Warning::Breaker(notice));
        }
    }

    /// Whether there is media to report on.
    fn is_active(&self) -> bool {
        self.sender.as_ref().is_some_and(Sender::has_started)
            || self.receiver.as_ref().is_some_and(|receiver| receiver.primary_ssrc().is_some())
    }

    fn start_reports(&mut self, now: Time) {
        if self.rtcp_timer.is_running() || !self.is_active() {
            return;
        }
        if self.transport.state().peer.is_some() {
            self.rtcp_timer.start(now);
            // The first report carries the APP packet that asks for per-packet feedback.
            let config = self.sender.as_ref().map(Sender::config_packet);
            if config.is_some_and(|config| config.feedback.is_per_packet()) {
                self.rtcp_timer.expedite(now);
            }
        }
    }

    fn send_due_packets(&mut self, now: Time) {
        while let Some(packet) = self.sender.as_mut().and_then(|sender| sender.poll_packet(now)) {
            self.send_rtp(now, packet);
        }
    }

    fn send_rtp(&mut self, now: Time, mut packet: OutgoingPacket) {
        let wire = self.transmit(packet.component, packet.ecn(), mem::take(&mut packet.bytes));
        if let Some(sender) = &mut self.sender {
            sender.handle_sent(now, packet, wire, &mut self.outputs);
        }
    }

    fn compound_header(&mut self, now: Time, component: Component) -> Option<CompoundHeader> {
        let (sender, receiver) = (self.sender.as_ref(), self.receiver.as_mut());
        self.rtcp_builder.compound_header(now, component, sender, receiver, &mut self.outputs)
    }

    /// Sends the regular report of each RTP session.
    fn send_report(&mut self, now: Time) {
        for &component in self.rtcp_builder.components() {
            let Some(mut header) = self.compound_header(now, component) else { continue };
            if let Some(sender) = &self.sender
                && sender.has_started()
                && component == Component::VideoRtcp
                && self.params.allows(RtcpMessage::App)
            {
                header.packets.push(Rtcp::SenderConfig(sender.config_packet()));
            }
            self.send_rtcp(now, component, &header.packets);
        }
    }

    fn send_feedback(&mut self, now: Time, mut packets: Vec<Rtcp>) {
        if packets.is_empty() {
            return;
        }
        if !self.rtcp_builder.allows_reduced_size()
            && let Some(header) = self.compound_header(now, Component::VideoRtcp)
        {
            packets.splice(..0, header.packets);
        }
        self.send_rtcp(now, Component::VideoRtcp, &packets);
    }

    fn send_bye(&mut self, now: Time, reason: Option<String>) {
        for &component in self.rtcp_builder.components() {
            let Some(mut header) = self.compound_header(now, component) else { continue };
            header.packets.push(Rtcp::Bye { ssrcs: header.ssrcs, reason: reason.clone() });
            for _ in 0..BYE_COPIES {
                self.send_rtcp(now, component, &header.packets);
            }
        }
    }

    /// Sends one RTCP datagram and logs it once. It counts as the receiver's if media is coming in,
    /// since feedback is most of the cost, and otherwise as the sender's.
    fn send_rtcp(&mut self, now: Time, component: Component, packets: &[Rtcp]) {
        // RTCP is never ECN-capable (RFC 6679 §7.2).
        let Some(bytes) = self.transmit(component, Ecn::NotEct, Rtcp::write(packets)) else {
            return;
        };
        if let Some(receiver) = &mut self.receiver {
            receiver.on_rtcp_sent(bytes);
        }
        if let Some(flow) = self.receiver.as_ref().and_then(Receiver::primary_ssrc) {
            self.outputs.log_receiver(now, flow, ReceiverEvent::Rtcp { bytes });
        } else if let Some(sender) = &self.sender {
            self.outputs.log_sender(now, sender.ssrc(), SenderEvent::Rtcp { bytes });
        }
    }

    /// Returns the datagram's size with all headers down to IP's, unless the transport refused it.
    fn transmit(&mut self, component: Component, ecn: Ecn, packet: Bytes) -> Option<DataSize> {
        let datagram = Datagram { ecn, ..self.transport.protect(component, packet)? };
        let size = datagram.ip_size();
        self.outputs.push(Output::Transmit(datagram));
        self.poll_transport();
        Some(size)
    }

    fn release_transport(&mut self) {
        self.transport.release_peer();
        self.poll_transport();
    }

    /// Takes the transport's outputs and its state. Call it after each call to the transport.
    fn poll_transport(&mut self) {
        while let Some(output) = self.transport.poll_output() {
            match output {
                TransportOutput::Transmit(datagram) => {
                    self.outputs.push(Output::Transmit(datagram))
                }
                TransportOutput::SetupFailed { peer, cause } => {
                    self.outputs.warn(Warning::Setup { peer, cause });
                }
                TransportOutput::Ice(event) => self.outputs.push(Output::Ice(event)),
                TransportOutput::Closed => self.end(self.now, EndReason::PeerLeft),
                TransportOutput::Failed(why) => self.end(self.now, EndReason::Disconnected(why)),
            }
        }
        if let Some(sender) = &mut self.sender {
            sender.set_transport_state(self.transport.state());
        }
    }

    /// Stops sending audio and video. RTCP goes on.
    pub fn pause(&mut self, now: Time) {
        self.set_paused(now, true);
    }

    /// Sends audio and video again after [`Self::pause`].
    pub fn resume(&mut self, now: Time) {
        self.set_paused(now, false);
    }

    fn set_paused(&mut self, now: Time, paused: bool) {
        if let (Some(now), Some(sender)) = (self.advance_clock(now), &mut self.sender) {
            sender.set_paused(now, paused, &mut self.outputs);
        }
    }

    /// Ends the call: sends what is in the pacer, says BYE, and plays what is in the jitter buffer.
    pub fn close(&mut self, now: Time) {
        let Some(now) = self.advance_clock(now) else { return };
        while let Some(packet) = self.sender.as_mut().and_then(|sender| sender.pop_packet(now)) {
            self.send_rtp(now, packet);
        }
        self.end(now, EndReason::Closed);
    }

    fn end(&mut self, now: Time, reason: EndReason) {
        if self.ended {
            return;
        }
        self.ended = true;
        if reason != EndReason::PeerLeft && self.is_active() {
            self.send_bye(now, reason.bye_text());
        }
        self.transport.close(now);
        self.poll_transport();
        if let Some(receiver) = &mut self.receiver {
            receiver.remove_remote_sender(now, &mut self.outputs);
        }
        if let Some(sender) = self.sender.as_ref().filter(|sender| sender.has_started()) {
            self.outputs.log_sender(now, sender.ssrc(), SenderEvent::Ended);
        }
        self.outputs.push(Output::Ended(reason));
    }

    /// The CNAME of its RTCP packets.
    pub(crate) fn cname(&self) -> &str {
        self.rtcp_builder.cname()
    }

    /// The streams that it sends, or will send.
    pub(crate) fn sent_streams(&self) -> Vec<StreamLabel> {
        self.sender.as_ref().map_or_else(Vec::new, |sender| sender.streams().labels())
    }

    /// The present rates, loss and round-trip time.
    pub fn status(&self, now: Time) -> Status {
        Status {
            sender: self.sender.as_ref().and_then(|sender| sender.status(now)),
            receiver: self.receiver.as_ref().and_then(|receiver| receiver.status(now)),
        }
    }
}
