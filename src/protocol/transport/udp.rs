//! RTP over plain UDP, with symmetric RTP latching, and SRTP under a pre-shared key or SDES.

use std::collections::VecDeque;
use std::net::SocketAddr;

use bytes::Bytes;

use super::config::TransportConfig;
use super::interface::{IncomingPacket, Transport, TransportOutput, TransportState};
use super::peer_latch::{PeerLatch, PeerMatch};
use super::remote_peer::PacketSource;
use super::setup_error::{SetupError, WarningLimiter};
use super::srtp_session::SrtpSession;
use crate::protocol::model::{
    Component, DataSize, Datagram, Ecn, MAX_DATAGRAM, NegotiatedParams, PayloadFormat, Span, Time,
};
use crate::protocol::wire::{
    HandshakeMessage, HandshakeReject, HandshakeStep, Keying, PacketHeader, Rtcp, RtpPacket,
};

/// After our own restart, a caller needs up to this long to notice and start a handshake. Packets
/// that fail authentication for longer are under a wrong key.
const WRONG_KEY_DELAY: Span = Span::secs(2);

/// Longer than a round trip on any path that can carry a call.
const HANDSHAKE_TIMEOUT: Span = Span::secs(3);

/// Failures further apart than any peer's reports are unrelated.
const MAX_FAILURE_GAP: Span = Span::secs(10);

/// The most outputs that are queued, which bounds the answers to a flood of handshakes.
const MAX_OUTPUTS: usize = 16;

/// The transport for a peer at a known address, or for the first that sends to a listening port.
pub struct UdpTransport {
    params: NegotiatedParams,
    latch: PeerLatch,
    srtp: SrtpSession,
    srtp_overhead: DataSize,
    /// A caller has had no packet yet from the peer that it called.
    awaits_first_packet: bool,
    /// When a caller warns that its handshake has had no answer.
    answer_due: Time,
    /// The first and the last of a series of packets that failed authentication.
    failures: Option<(Time, Time)>,
    warnings: WarningLimiter,
    outputs: VecDeque<TransportOutput>,
}

impl Transport for UdpTransport {
    fn state(&self) -> TransportState {
        let peer = self.latch.peer().filter(|_| self.srtp.is_ready());
        let full_size = DataSize::bytes(MAX_DATAGRAM as u64) + self.srtp_overhead;
        let is_blocked = peer.is_some() && !self.latch.may_send(full_size);
        TransportState { peer, srtp_overhead: self.srtp_overhead, is_blocked }
    }

    fn handle_datagram(&mut self, now: Time, datagram: Datagram) -> Option<IncomingPacket> {
        if self.handle_handshake(now, &datagram) {
            return None;
        }
        let PacketHeader { ssrc, payload_type } = PacketHeader::peek(&datagram.payload)?;
        let is_rtcp = payload_type.is_none();
        let payload = payload_type.and_then(|number| self.params.payload(number));
        let is_audio = datagram.component.is_audio() || payload == Some(PayloadFormat::Opus);
        let source = PacketSource {
            from: datagram.remote,
            component: Component::of(is_audio, is_rtcp),
            at_rtcp_port: datagram.component.is_rtcp(),
            ssrc,
            size: DataSize::of(&datagram.payload),
        };
        let Some((plain, authentication)) =
            self.srtp.unprotect(now, source.component, datagram.payload)
        else {
            self.handle_auth_failure(now, datagram.component, source.from);
            return None;
        };
        self.failures = None;

        let is_well_formed = || match payload_type {
            None => Rtcp::parse(&plain).is_some_and(|packets| !packets.is_empty()),
            Some(_) => {
                payload.is_some()
                    && RtpPacket::parse(plain.clone(), &self.params.extensions).is_some()
            }
        };
        let peer_match = self.latch.classify(now, &source, authentication, &plain, is_well_formed);
        if peer_match == PeerMatch::Stranger {
            if let Some(number) = payload_type.filter(|_| payload.is_none()) {
                self.warn(now, SetupError::PayloadType(number), source.from);
            }
            return None;
        }
        let was_expected = std::mem::take(&mut self.awaits_first_packet);
        let new_peer = peer_match == PeerMatch::NewPeer && !was_expected;
        Some(IncomingPacket { is_rtcp, bytes: plain, new_peer })
    }

    fn protect(&mut self, component: Component, plain: Bytes) -> Option<Datagram> {
        let (local, remote) = self.latch.route(component)?;
        let ssrc = PacketHeader::peek(&plain)?.ssrc;
        let payload = self.srtp.protect(component, plain)?;
        let size = DataSize::of(&payload);
        if payload.len() > MAX_DATAGRAM || !self.latch.may_send(size) {
            return None;
        }
        self.latch.note_sent(ssrc, size);
        Some(Datagram { component: local, remote, ecn: Ecn::NotEct, payload })
    }

    fn release_peer(&mut self) {
        self.latch.release();
        if let SrtpSession::Shared(handshake) = &mut self.srtp {
            handshake.forget_keys();
        }
    }

    fn deadline(&self) -> Time {
        match &self.srtp {
            SrtpSession::Shared(handshake) => handshake.deadline().min(self.answer_due),
            _ => Time::NEVER,
        }
    }

    fn handle_timeout(&mut self, now: Time) {
        let Some(called) = self.latch.called() else { return };
        if let SrtpSession::Shared(handshake) = &mut self.srtp
            && let Some(message) = handshake.handle_timeout(now)
        {
            self.transmit(Component::Video, called, message);
        }
        if now >= self.answer_due {
            self.answer_due = Time::NEVER;
            self.warn(now, SetupError::NoAnswer, called);
        }
    }

    fn poll_output(&mut self) -> Option<TransportOutput> {
        self.outputs.pop_front()
    }
}

impl UdpTransport {
    pub fn new(config: TransportConfig, params: &NegotiatedParams, now: Time) -> Self {
        let starts_handshake = config.peer.is_some() && matches!(config.keying, Keying::Shared(_));
        let first_hello = if starts_handshake { now } else { Time::NEVER };
        Self {
            params: params.clone(),
            latch: PeerLatch::new(&config, params),
            srtp_overhead: config.keying.overhead(),
            awaits_first_packet: config.peer.is_some(),
            srtp: SrtpSession::new(config.keying, first_hello),
            answer_due: first_hello + HANDSHAKE_TIMEOUT,
            failures: None,
            warnings: WarningLimiter::default(),
            outputs: VecDeque::new(),
        }
    }

    /// Handles a handshake message or a reject, and returns whether the datagram was one.
    fn handle_handshake(&mut self, now: Time, datagram: &Datagram) -> bool {
        let &Datagram { component, remote, ref payload, .. } = datagram;
        if let Some(reject) = HandshakeReject::parse(payload) {
            self.handle_reject(now, reject, remote);
            return true;
        }
        let Some(step) = HandshakeMessage::step_of(payload) else { return false };
        let (cause, reject) = match &mut self.srtp {
            SrtpSession::Shared(handshake) => match handshake.authenticate(payload) {
                Some(message) => {
                    self.failures = None;
                    self.answer_due = Time::NEVER;
                    if let Some(reply) = handshake.handle_message(now, message) {
                        self.transmit(component, self.latch.called().unwrap_or(remote), reply);
                    }
                    return true;
                }
                None => (SetupError::OtherKey, HandshakeReject::OtherKey),
            },
            _ => (SetupError::KeyOnlyThere, HandshakeReject::NoKey),
        };
        if step == HandshakeStep::Hello && !self.latch.in_call(now) {
            self.warn(now, cause, remote);
            self.transmit(component, remote, reject.write());
        }
        true
    }

    fn handle_reject(&mut self, now: Time, reject: HandshakeReject, from: SocketAddr) {
        let Some(called) = self.latch.called().filter(|called| called.port() == from.port()) else {
            return;
        };
        let cause = match (reject, &self.srtp) {
            (HandshakeReject::OtherKey, _) => SetupError::OtherKey,
            (HandshakeReject::NoKey, _) => SetupError::KeyOnlyHere,
            (HandshakeReject::KeyNeeded, SrtpSession::Plain) => SetupError::KeyOnlyThere,
            (HandshakeReject::KeyNeeded, _) => SetupError::OtherKey,
        };
        self.answer_due = Time::NEVER;
        self.warn(now, cause, called);
    }

    /// Takes a packet that failed authentication. Outside a call, a series of them means a wrong key.
    fn handle_auth_failure(&mut self, now: Time, component: Component, from: SocketAddr) {
        if self.latch.in_call(now) {
            return;
        }
        let first = match self.failures {
            Some((first, last)) if now < last + MAX_FAILURE_GAP => first,
            _ => now,
        };
        if now < first + WRONG_KEY_DELAY {
            self.failures = Some((first, now));
            return;
        }
        self.failures = None;
        let cause = match self.srtp {
            SrtpSession::Sdes(_) => SetupError::NotOurSdesKey,
            _ => SetupError::NotOurSharedKey,
        };
        self.warn(now, cause, from);
        self.transmit(component, from, HandshakeReject::KeyNeeded.write());
    }

    /// Warns only outside a call: during one, a stranger's faults are of no interest.
    fn warn(&mut self, now: Time, cause: SetupError, peer: SocketAddr) {
        if !self.latch.in_call(now) && self.warnings.allows(now, cause) {
            self.outputs.push_back(TransportOutput::SetupFailed { peer, cause });
        }
    }

    fn transmit(&mut self, component: Component, remote: SocketAddr, payload: Bytes) {
        if self.outputs.len() < MAX_OUTPUTS {
            let datagram = Datagram { component, remote, ecn: Ecn::NotEct, payload };
            self.outputs.push_back(TransportOutput::Transmit(datagram));
        }
    }
}
