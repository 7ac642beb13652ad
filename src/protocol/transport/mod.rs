//! What stands between the network and a session: who the peer is, and SRTP.

mod peer_latch;
mod psk_handshake;
mod remote_peer;
mod setup_error;
mod srtp_session;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::net::SocketAddr;

use bytes::Bytes;

use self::peer_latch::{PeerLatch, PeerMatch};
use self::remote_peer::PacketSource;
pub use self::setup_error::SetupError;
use self::setup_error::WarningLimiter;
use self::srtp_session::SrtpSession;
use crate::protocol::model::{
    Component, DataSize, Datagram, Ecn, MAX_DATAGRAM, NegotiatedParams, PayloadFormat, Span, Time,
};
use crate::protocol::wire::{
    HandshakeMessage, HandshakeReject, HandshakeStep, Keying, PacketHeader, Rtcp, RtpPacket,
};

/// Another source may take the peer's place once it has been quiet this long.
const SILENCE: Span = Span::millis(500);

/// After our own restart, a caller needs up to this long to notice and greet us. Packets that fail
/// for longer are under a wrong key.
const PATIENCE: Span = Span::secs(2);

/// Longer than a round trip on any path that can carry a call.
const ANSWER_TIME: Span = Span::secs(3);

/// Failures further apart than any peer's reports are not of one run.
const REPORT_GAP: Span = Span::secs(10);

/// A flood of greetings is answered no further than this ahead of the driver.
const MAX_OUTPUTS: usize = 16;

/// Where the far end listens.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Peer {
    pub rtp: SocketAddr,
    /// Where RTCP goes, if not where [`NegotiatedParams`] implies.
    pub rtcp: Option<SocketAddr>,
}

/// How a port finds and trusts its peer.
#[derive(Debug, Clone, Default)]
pub struct TransportConfig {
    /// Without one, the port listens, and learns its peer from what arrives.
    pub peer: Option<Peer>,
    /// Where a listener's RTCP goes, if not to where the peer's comes from.
    pub rtcp_to: Option<SocketAddr>,
    pub keying: Keying,
}

/// A plain RTP or RTCP datagram from the peer.
#[derive(Debug)]
pub struct Admitted {
    pub is_rtcp: bool,
    pub plain: Bytes,
    /// It is the first from this peer, or from this run of it. The peer that a caller first reaches
    /// is not new.
    pub new_peer: bool,
}

/// What a port does of its own accord.
#[derive(Debug)]
pub enum TransportOutput {
    Transmit(Datagram),
    /// A call with this peer cannot begin.
    SetupFailed {
        peer: SocketAddr,
        cause: SetupError,
    },
}

/// Lets the peer's packets in and keeps strangers' out.
pub struct UdpTransport {
    formats: NegotiatedParams,
    directory: PeerLatch,
    protection: SrtpSession,
    overhead: DataSize,
    /// A caller has had no packet yet from the peer that it called.
    awaits_first_packet: bool,
    /// When a caller that has had no greeting says so.
    answer_due: Time,
    /// The first and the last of a run of packets that did not authenticate.
    failing: Option<(Time, Time)>,
    warnings: WarningLimiter,
    outputs: VecDeque<TransportOutput>,
}

impl UdpTransport {
    pub fn new(settings: TransportConfig, formats: &NegotiatedParams, now: Time) -> Self {
        let greets = settings.peer.is_some() && matches!(settings.keying, Keying::Shared(_));
        let first_greeting = if greets { now } else { Time::NEVER };
        Self {
            formats: formats.clone(),
            directory: PeerLatch::new(&settings, formats),
            overhead: settings.keying.overhead(),
            awaits_first_packet: settings.peer.is_some(),
            protection: SrtpSession::new(settings.keying, first_greeting),
            answer_due: first_greeting + ANSWER_TIME,
            failing: None,
            warnings: WarningLimiter::default(),
            outputs: VecDeque::new(),
        }
    }

    /// Where the peer is, once packets can go to it.
    pub fn peer(&self) -> Option<SocketAddr> {
        self.directory.peer().filter(|_| self.protection.is_ready())
    }

    /// What sealing adds to an RTP packet.
    pub fn overhead(&self) -> DataSize {
        self.overhead
    }

    /// Whether an RTP packet of this size may go now.
    ///
    /// An address can be forged, so a listener sends it no more than came from it, until its RTCP or
    /// its greeting shows that our packets arrive there.
    pub fn has_room(&self, plain: DataSize) -> bool {
        self.directory.has_room(plain + self.overhead)
    }

    pub fn admit(&mut self, now: Time, datagram: Datagram) -> Option<Admitted> {
        if self.handle_key_packet(now, &datagram) {
            return None;
        }
        let PacketHeader { ssrc, payload_type } = PacketHeader::peek(&datagram.payload)?;
        let is_rtcp = payload_type.is_none();
        let payload = payload_type.and_then(|number| self.formats.payload(number));
        let is_audio = datagram.component.is_audio() || payload == Some(PayloadFormat::Opus);
        let arrival = PacketSource {
            from: datagram.remote,
            component: Component::of(is_audio, is_rtcp),
            at_rtcp_port: datagram.component.is_rtcp(),
            ssrc,
            size: DataSize::of(&datagram.payload),
        };
        let Some((plain, origin)) = self.protection.open(now, arrival.component, datagram.payload)
        else {
            self.handle_failure(now, datagram.component, arrival.from);
            return None;
        };
        self.failing = None;

        let well_formed = || match payload_type {
            None => Rtcp::parse(&plain).is_some_and(|packets| !packets.is_empty()),
            Some(_) => {
                payload.is_some()
                    && RtpPacket::parse(plain.clone(), &self.formats.extensions).is_some()
            }
        };
        let verdict = self.directory.judge(now, &arrival, origin, &plain, well_formed);
        if verdict == PeerMatch::Stranger {
            if let Some(number) = payload_type.filter(|_| payload.is_none()) {
                self.warn(now, SetupError::PayloadType(number), arrival.from);
            }
            return None;
        }
        let was_expected = std::mem::take(&mut self.awaits_first_packet);
        Some(Admitted { is_rtcp, plain, new_peer: verdict == PeerMatch::NewPeer && !was_expected })
    }

    /// Makes a datagram of a packet. `component` is the one it would take if nothing were bundled.
    ///
    /// There is none without a peer, without room, or if it would exceed [`MAX_DATAGRAM`].
    pub fn seal(&mut self, _now: Time, component: Component, plain: Bytes) -> Option<Datagram> {
        let (local, remote) = self.directory.route(component)?;
        let ssrc = PacketHeader::peek(&plain)?.ssrc;
        let payload = self.protection.seal(component, plain)?;
        let size = DataSize::of(&payload);
        if payload.len() > MAX_DATAGRAM || !self.directory.has_room(size) {
            return None;
        }
        self.directory.note_sent(ssrc, size);
        Some(Datagram { component: local, remote, ecn: Ecn::NotEct, payload })
    }

    /// The peer said goodbye. A listening port is free for the next.
    pub fn release(&mut self) {
        self.directory.release();
        if let SrtpSession::Shared(handshake) = &mut self.protection {
            handshake.forget_keys();
        }
    }

    pub fn deadline(&self) -> Time {
        match &self.protection {
            SrtpSession::Shared(handshake) => handshake.deadline().min(self.answer_due),
            _ => Time::NEVER,
        }
    }

    pub fn handle_timeout(&mut self, now: Time) {
        let Some(called) = self.directory.called() else { return };
        if let SrtpSession::Shared(handshake) = &mut self.protection
            && let Some(greeting) = handshake.handle_timeout(now)
        {
            self.transmit(Component::Video, called, greeting);
        }
        if now >= self.answer_due {
            self.answer_due = Time::NEVER;
            self.warn(now, SetupError::NoAnswer, called);
        }
    }

    pub fn poll_output(&mut self) -> Option<TransportOutput> {
        self.outputs.pop_front()
    }

    /// Deals with a greeting or a refusal, and says whether it was one.
    fn handle_key_packet(&mut self, now: Time, datagram: &Datagram) -> bool {
        let &Datagram { component, remote, ref payload, .. } = datagram;
        if let Some(refusal) = HandshakeReject::parse(payload) {
            self.handle_refusal(now, refusal, remote);
            return true;
        }
        let Some(step) = HandshakeMessage::step_of(payload) else { return false };
        let (trouble, refusal) = match &mut self.protection {
            SrtpSession::Shared(handshake) => match handshake.authenticate(payload) {
                Some(greeting) => {
                    (self.failing, self.answer_due) = (None, Time::NEVER);
                    if let Some(reply) = handshake.handle_greeting(now, greeting) {
                        self.transmit(component, self.directory.called().unwrap_or(remote), reply);
                    }
                    return true;
                }
                None => (SetupError::OtherKey, HandshakeReject::OtherKey),
            },
            _ => (SetupError::KeyOnlyThere, HandshakeReject::NoKey),
        };
        if step == HandshakeStep::Hello && !self.directory.in_call(now) {
            self.warn(now, trouble, remote);
            self.transmit(component, remote, refusal.write());
        }
        true
    }

    fn handle_refusal(&mut self, now: Time, refusal: HandshakeReject, from: SocketAddr) {
        let Some(called) = self.directory.called().filter(|it| it.port() == from.port()) else {
            return;
        };
        let trouble = match (refusal, &self.protection) {
            (HandshakeReject::OtherKey, _) => SetupError::OtherKey,
            (HandshakeReject::NoKey, _) => SetupError::KeyOnlyHere,
            (HandshakeReject::KeyNeeded, SrtpSession::Plain) => SetupError::KeyOnlyThere,
            (HandshakeReject::KeyNeeded, _) => SetupError::OtherKey,
        };
        self.answer_due = Time::NEVER;
        self.warn(now, trouble, called);
    }

    /// A packet did not authenticate. Outside a call, a run of those means a wrong key.
    fn handle_failure(&mut self, now: Time, component: Component, from: SocketAddr) {
        if self.directory.in_call(now) {
            return;
        }
        let run = self.failing.filter(|(_, last)| now < *last + REPORT_GAP);
        let first = run.map_or(now, |(first, _)| first);
        self.failing = (now < first + PATIENCE).then_some((first, now));
        if self.failing.is_none() {
            let is_sdes = matches!(self.protection, SrtpSession::Sdes(_));
            let trouble =
                if is_sdes { SetupError::NotOurSdesKey } else { SetupError::NotOurSharedKey };
            self.warn(now, trouble, from);
            self.transmit(component, from, HandshakeReject::KeyNeeded.write());
        }
    }

    /// During a call, what strangers get wrong is of no interest.
    fn warn(&mut self, now: Time, trouble: SetupError, peer: SocketAddr) {
        if !self.directory.in_call(now) && self.warnings.allows(now, trouble) {
            self.outputs.push_back(TransportOutput::SetupFailed { peer, cause: trouble });
        }
    }

    fn transmit(&mut self, component: Component, remote: SocketAddr, payload: Bytes) {
        if self.outputs.len() < MAX_OUTPUTS {
            let datagram = Datagram { component, remote, ecn: Ecn::NotEct, payload };
            self.outputs.push_back(TransportOutput::Transmit(datagram));
        }
    }
}
