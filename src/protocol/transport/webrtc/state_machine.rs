//! The state machine that joins ICE, consent, DTLS and SRTP on one UDP port.

use std::collections::VecDeque;

use bytes::Bytes;

use super::agent::IceAgent;
use super::check_pacer::CheckPacer;
use super::consent::{CONSENT_TIMEOUT, Consent};
use super::dtls::{DtlsIdentity, DtlsOutcome, DtlsSession, SrtpKeys};
use super::gatherer::Gatherer;
use super::library::LibraryContext;
use super::route::IceRoute;
use super::stun::{BindingMessage, consent_check, is_authentic};
use crate::protocol::model::{Component, DataSize, Datagram, Span, Time, canonical};
use crate::protocol::transport::ice::{IceCommand, IceEvent};
use crate::protocol::transport::interface::{
    IncomingPacket, Transport, TransportOutput, TransportState,
};
use crate::protocol::wire::{
    DtlsSetup, Fingerprint, IceParameters, PacketHeader, WebRtcDescription,
};

/// How long ICE and DTLS together may take, from the answer.
const CONNECT_TIMEOUT: Span = Span::secs(10);

/// The header of TURN's ChannelData message, and its padding at most.
const RELAY_OVERHEAD: DataSize = DataSize::bytes(7);

/// The transport of a WebRTC call.
///
/// Give it [`IceCommand::Gather`], put its candidates and its [`Self::fingerprint`] in the offer or
/// the answer, and then [`Self::connect`] it.
pub struct WebRtcTransport {
    library: LibraryContext,
    now: Time,
    identity: DtlsIdentity,
    gatherer: Gatherer,
    agent: Option<IceAgent>,
    is_controlling: bool,
    /// The agent has yet to select a route. After a restart, media keeps its old route until then.
    is_checking: bool,
    pacer: CheckPacer,
    consent: Option<Consent>,
    dtls: Option<DtlsSession>,
    srtp: Option<Box<SrtpKeys>>,
    connect_by: Time,
    has_sent_media: bool,
    /// The last of `Connected` and `Disconnected`.
    announced: Option<IceEvent>,
    outputs: VecDeque<TransportOutput>,
}

impl WebRtcTransport {
    pub fn new(now: Time, library: LibraryContext) -> Result<Self, String> {
        let identity = DtlsIdentity::generate(&library)
            .map_err(|error| format!("cannot make a certificate for DTLS: {error}"))?;
        Ok(Self {
            now,
            identity,
            gatherer: Gatherer::new(&library),
            library,
            agent: None,
            is_controlling: false,
            is_checking: false,
            pacer: CheckPacer::default(),
            consent: None,
            dtls: None,
            srtp: None,
            connect_by: Time::NEVER,
            has_sent_media: false,
            announced: None,
            outputs: VecDeque::new(),
        })
    }

    pub fn fingerprint(&self) -> Fingerprint {
        self.identity.fingerprint()
    }

    /// Starts ICE and then DTLS with the peer that has this description.
    pub fn connect(&mut self, now: Time, remote: &WebRtcDescription, is_offerer: bool) {
        self.now = self.now.max(now);
        self.is_controlling = is_offerer || remote.ice.is_lite;
        self.connect_by = self.now + CONNECT_TIMEOUT;
        let is_client = remote.setup != DtlsSetup::Active;
        match DtlsSession::new(&self.identity, is_client, remote.fingerprint.clone(), &self.library)
        {
            Ok(session) => self.dtls = Some(session),
            Err(error) => self.fail(format!("cannot start DTLS: {error}")),
        }
        self.handle_ice(now, IceCommand::SetRemote(remote.ice.clone()));
    }

    fn set_remote(&mut self, remote: &IceParameters) {
        let local = &self.gatherer.gathered;
        if self.agent.as_ref().is_none_or(|agent| agent.remote != remote.credentials) {
            match IceAgent::new(self.now, local, remote, self.is_controlling, &self.library) {
                Ok(agent) => self.agent = Some(agent),
                Err(error) => return self.fail(format!("cannot start ICE: {error}")),
            }
            self.is_checking = true;
            self.pacer.clear();
        }
        let Some(agent) = &mut self.agent else { return };
        for &candidate in &remote.candidates {
            if agent.add_remote_candidate(candidate) {
                self.gatherer.permit(self.now, candidate.address);
            }
        }
    }

    fn handle_stun(&mut self, route: IceRoute, message: &[u8]) {
        let (Some(agent), Some(kind)) = (&mut self.agent, BindingMessage::peek(message)) else {
            return;
        };
        let is_from_peer = agent.handle_stun(self.now, route, message);
        match (kind, &mut self.consent) {
            (BindingMessage::Request, _) if is_from_peer => self.note_packet(route),
            (BindingMessage::Success(id), Some(consent))
                if is_authentic(message, &agent.remote, &self.library) =>
            {
                consent.handle_answer(self.now, route, id);
            }
            _ => {}
        }
    }

    fn handle_dtls(&mut self, route: IceRoute, datagram: &[u8]) {
        let is_from_peer = self.route() == Some(route)
            || self.agent.as_ref().is_some_and(|agent| agent.is_authenticated(route));
        let Some(dtls) = self.dtls.as_mut().filter(|_| is_from_peer) else { return };
        match dtls.handle_datagram(self.now, datagram) {
            Some(DtlsOutcome::Connected(keys)) => self.srtp = Some(keys),
            Some(DtlsOutcome::Closed) => self.outputs.push_back(TransportOutput::Closed),
            Some(DtlsOutcome::Refused(why)) => self.fail(why.into()),
            None => {}
        }
    }

    /// SRTP authenticates a packet, so it is taken from any address.
    fn handle_srtp(&mut self, route: IceRoute, packet: &[u8]) -> Option<IncomingPacket> {
        let is_rtcp = PacketHeader::peek(packet)?.payload_type.is_none();
        let bytes = self.srtp.as_mut()?.decryptor.decrypt(self.now, packet)?;
        // An end that sends no media needs no consent, and ffmpeg answers no checks once it sends.
        if let Some(consent) = &mut self.consent
            && consent.route == route
            && !self.has_sent_media
        {
            consent.renew(self.now);
        }
        self.note_packet(route);
        Some(IncomingPacket { is_rtcp, bytes, new_peer: false })
    }

    fn note_packet(&mut self, route: IceRoute) {
        if self.consent.as_mut().is_some_and(|consent| consent.handle_packet(self.now, route)) {
            self.check_consent(route);
        }
    }

    fn check_consent(&mut self, route: IceRoute) {
        let (Some(agent), Some(consent)) = (&self.agent, &mut self.consent) else { return };
        match consent_check(&agent.local, &agent.remote, agent.is_controlling(), &self.library) {
            Some((id, check)) => {
                consent.note_check(self.now, route, id);
                self.transmit(route, check);
            }
            None => self.fail("the peer's ICE credentials do not fit in a STUN message".into()),
        }
    }

    fn route(&self) -> Option<IceRoute> {
        self.consent.as_ref().map(|consent| consent.route)
    }

    fn transmit(&mut self, route: IceRoute, payload: Bytes) {
        let datagram = self.gatherer.address(self.now, route, payload);
        self.outputs.extend(datagram.map(TransportOutput::Transmit));
    }

    /// Sends what the agent and DTLS have to send, and announces a change of the connection.
    fn advance(&mut self) {
        self.run_agent();
        while let Some((route, check)) = self.pacer.pop_due(self.now) {
            self.transmit(route, check);
        }
        let Some(consent) = &self.consent else { return };
        let (route, is_disconnected) = (consent.route, self.now >= consent.disconnected_at());
        self.dtls.iter_mut().for_each(|dtls| dtls.start(self.now));
        while let Some(datagram) = self.dtls.as_mut().and_then(DtlsSession::poll_transmit) {
            self.transmit(route, datagram);
        }
        if self.srtp.is_none() {
            return;
        }
        self.connect_by = Time::NEVER;
        let event = match is_disconnected {
            true => IceEvent::Disconnected,
            false => IceEvent::Connected { peer: route.remote, is_relayed: route.relay.is_some() },
        };
        if self.announced.as_ref() != Some(&event) {
            self.announced = Some(event.clone());
            self.outputs.push_back(TransportOutput::Ice(event));
        }
    }

    fn run_agent(&mut self) {
        while let Some(agent) = &mut self.agent
            && let Some((route, message)) = agent.poll_transmit()
        {
            if BindingMessage::peek(&message) == Some(BindingMessage::Request) {
                let is_urgent = agent.is_authenticated(route);
                self.pacer.push(route, message, is_urgent);
            } else {
                self.transmit(route, message);
            }
        }
        if self.is_checking
            && let Some(route) = self.agent.as_ref().and_then(IceAgent::selected)
        {
            self.is_checking = false;
            self.pacer.clear();
            self.consent = Some(Consent::new(self.now, route));
        }
    }

    fn fail(&mut self, why: String) {
        self.close(self.now);
        self.outputs.push_back(TransportOutput::Failed(why));
    }

    fn connect_failure(&self) -> String {
        match self.consent {
            Some(_) => format!("the DTLS handshake did not finish in {CONNECT_TIMEOUT}"),
            None => format!(
                "no route to the peer was found in {CONNECT_TIMEOUT}: let UDP through the \
                 firewalls, or name a STUN server, and for a symmetric NAT a TURN server"
            ),
        }
    }
}

impl Transport for WebRtcTransport {
    fn state(&self) -> TransportState {
        let route = self.route().filter(|_| self.srtp.is_some());
        let mut srtp_overhead = self.srtp.as_ref().map_or(DataSize::ZERO, |keys| keys.overhead);
        if route.is_some_and(|route| route.relay.is_some()) {
            srtp_overhead += RELAY_OVERHEAD;
        }
        TransportState { peer: route.map(|route| route.remote), srtp_overhead, is_blocked: false }
    }

    fn handle_datagram(&mut self, now: Time, datagram: Datagram) -> Option<IncomingPacket> {
        self.now = self.now.max(now);
        let from = canonical(datagram.remote);
        let (route, payload) = if self.gatherer.is_server(from) {
            self.gatherer.handle_datagram(self.now, from, &datagram.payload)?
        } else {
            (IceRoute::direct(from), datagram.payload)
        };
        // RFC 7983 §7.
        let mut packet = None;
        match payload.first()? {
            0..=3 => self.handle_stun(route, &payload),
            20..=63 => self.handle_dtls(route, &payload),
            128..=191 => packet = self.handle_srtp(route, &payload),
            _ => {}
        }
        self.advance();
        packet
    }

    fn protect(&mut self, component: Component, packet: Bytes) -> Option<Datagram> {
        let route = self.route()?;
        let encrypted = self.srtp.as_mut()?.encryptor.encrypt(&packet)?;
        self.has_sent_media |= !component.is_rtcp();
        self.gatherer.address(self.now, route, encrypted)
    }

    /// The peer stays until DTLS or signalling ends the connection.
    fn release_peer(&mut self) {}

    fn handle_ice(&mut self, now: Time, command: IceCommand) {
        self.now = self.now.max(now);
        match command {
            IceCommand::Gather { hosts, servers } => self.gatherer.start(self.now, hosts, servers),
            IceCommand::SetRemote(remote) => self.set_remote(&remote),
        }
        self.advance();
    }

    fn close(&mut self, now: Time) {
        self.now = self.now.max(now);
        if let (Some(mut dtls), Some(route)) = (self.dtls.take(), self.route()) {
            dtls.close(self.now);
            while let Some(datagram) = dtls.poll_transmit() {
                self.transmit(route, datagram);
            }
        }
        self.gatherer.close(self.now);
        self.pacer.clear();
        self.agent = None;
        self.consent = None;
        self.srtp = None;
        self.connect_by = Time::NEVER;
    }

    fn deadline(&self) -> Time {
        let mut deadline = self.connect_by.min(self.gatherer.deadline()).min(self.pacer.deadline());
        if let Some(agent) = &self.agent {
            deadline = deadline.min(agent.deadline());
        }
        if let Some(dtls) = &self.dtls {
            deadline = deadline.min(dtls.deadline());
        }
        if let Some(consent) = &self.consent {
            deadline = deadline.min(consent.next_check()).min(consent.expires_at());
            if consent.disconnected_at() > self.now {
                deadline = deadline.min(consent.disconnected_at());
            }
        }
        deadline
    }

    fn handle_timeout(&mut self, now: Time) {
        self.now = self.now.max(now);
        let now = self.now;
        if now >= self.connect_by {
            return self.fail(self.connect_failure());
        }
        if self.consent.as_ref().is_some_and(|consent| now >= consent.expires_at()) {
            // Nothing more may be sent, not even `close_notify`.
            self.consent = None;
            return self.fail(format!("the peer has not answered for {CONSENT_TIMEOUT}"));
        }
        self.gatherer.handle_timeout(now);
        self.agent
            .iter_mut()
            .filter(|it| now >= it.deadline())
            .for_each(|it| it.handle_timeout(now));
        self.dtls.iter_mut().for_each(|dtls| dtls.handle_timeout(now));
        if let Some(consent) = self.consent.as_ref().filter(|it| now >= it.next_check()) {
            self.check_consent(consent.route);
        }
        self.advance();
    }

    /// The gatherer's outputs come last, so that a relay is released after the last packet through it.
    fn poll_output(&mut self) -> Option<TransportOutput> {
        self.outputs.pop_front().or_else(|| self.gatherer.poll_output())
    }
}
