//! Two WebRTC ends behind NATs, with a STUN and TURN server between them, in virtual time.

use std::collections::{BTreeMap, HashMap};
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Instant;

use rand::RngExt;
use rtc_stun::integrity::MessageIntegrity;
use rtc_turn::crypto::{RTCCryptoProvider, providers::RingProvider};
use rtc_turn::server::{AllocationId, Authenticator, Event, Server, ServerConfig};
use webrtc_shared::{TransportContext, TransportProtocol};

use super::*;
use crate::protocol::transport::webrtc::{LibraryContext, WebRtcTransport};
use crate::protocol::transport::{
    IceCommand, IceEvent, IceServer, Transport, TransportOutput, TurnCredentials,
};
use crate::protocol::wire::{
    IceParameters, MediaDirection, MediaPreferences, SentStreams, WebRtcDescription,
};

/// The delay between any two addresses.
const HOP: Span = Span::millis(25);

const SERVER: SocketAddr =
    SocketAddr::new(IpAddr::V4(std::net::Ipv4Addr::new(198, 19, 0, 1)), 3478);
const PASSWORD: &str = "password";

/// How a NAT maps a host's port (RFC 4787). Both kinds admit packets only from where the host has sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NatKind {
    /// One public port for all destinations.
    Cone,
    /// A public port for each destination.
    Symmetric,
}

/// What the server does for the ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ServerUse {
    Stun,
    Turn,
}

/// A NAT with one host behind it.
pub struct Nat {
    kind: NatKind,
    public: IpAddr,
    /// The public port for each destination.
    ports: HashMap<SocketAddr, u16>,
    next_port: u16,
}

impl Nat {
    /// Forgets every mapping, so that the host gets new ports.
    pub fn rebind(&mut self) {
        self.ports.clear();
        self.next_port += 1000;
    }

    /// Gives the NAT another public address, as when its host moves to another network.
    pub fn move_to(&mut self, public: [u8; 4]) {
        self.public = public.into();
        self.rebind();
    }

    fn source_for(&mut self, to: SocketAddr) -> SocketAddr {
        if self.kind == NatKind::Symmetric && !self.ports.contains_key(&to) {
            self.next_port += 1;
        }
        SocketAddr::new(self.public, *self.ports.entry(to).or_insert(self.next_port))
    }

    fn admits(&self, from: SocketAddr, to: SocketAddr) -> bool {
        to.ip() == self.public && self.ports.get(&from) == Some(&to.port())
    }
}

/// A host before its call, and in it.
enum Host {
    Gathering(Box<WebRtcTransport>),
    Calling(Box<End>),
}

struct AnyUser;

impl Authenticator for AnyUser {
    fn credential_key(&self, username: &str, realm: &str) -> Option<Vec<u8>> {
        let crypto = RingProvider::new();
        let (username, realm) = (username.into(), realm.into());
        MessageIntegrity::long_term_integrity_key(username, realm, PASSWORD.into(), crypto.crypto())
            .ok()
    }

    fn allow_peer(&self, _username: &str, _peer: SocketAddr) -> bool {
        true
    }
}

/// A datagram on its way: its source, its destination and its payload.
type Flight = (SocketAddr, SocketAddr, Bytes);

/// The network, and the two hosts. Host 0 makes the offer, and sends.
pub struct Internet {
    pub nats: [Nat; 2],
    /// The fraction of datagrams that are lost on each hop.
    pub loss: f64,
    pub now: Time,
    /// When the ends had the answer.
    pub answered: f64,
    hosts: Vec<Host>,
    servers: Vec<IceServer>,
    gathered: [Option<IceParameters>; 2],
    server: Server,
    relays: HashMap<AllocationId, SocketAddr>,
    library: LibraryContext,
    in_flight: BTreeMap<(Time, usize), Flight>,
    sent_count: usize,
    random: Random,
}

impl Internet {
    pub fn new(kind: NatKind, server_use: ServerUse, seed: u64) -> Self {
        let now = at(0.0);
        let library = LibraryContext::new(now, Instant::now());
        let nat = |host| Nat {
            kind,
            public: [198, 18, host, 2].into(),
            ports: HashMap::new(),
            next_port: 20_000,
        };
        let host =
            |_| Host::Gathering(Box::new(WebRtcTransport::new(now, library.clone()).unwrap()));
        let credentials = TurnCredentials { username: "user".into(), password: PASSWORD.into() };
        let credentials = (server_use == ServerUse::Turn).then_some(credentials);
        let crypto = Arc::new(RingProvider::new());
        Self {
            nats: [1, 2].map(nat),
            loss: 0.0,
            now,
            answered: 0.0,
            hosts: (0..2).map(host).collect(),
            servers: vec![IceServer { address: SERVER, credentials }],
            gathered: [None, None],
            server: Server::new(
                ServerConfig::default(),
                Arc::new(AnyUser),
                crypto,
                library.instant(now),
            )
            .unwrap(),
            relays: HashMap::new(),
            library,
            in_flight: BTreeMap::new(),
            sent_count: 0,
            random: Seed(seed).random(),
        }
    }

    pub fn call(self) -> Self {
        self.call_with(|_| {})
    }

    /// Starts a call at 300 kbit/s. `alter` may change the offer on its way.
    pub fn call_with(mut self, alter: impl FnOnce(&mut WebRtcDescription)) -> Self {
        let [first, second] = self.gather();
        let transports: Vec<_> = self.hosts.drain(..).collect();
        let Ok([Host::Gathering(mut offerer), Host::Gathering(mut answerer)]) =
            <[_; 2]>::try_from(transports)
        else {
            panic!("the call has begun already");
        };
        let [sender, receiver] = [MediaDirection::SEND, MediaDirection::RECEIVE].map(|direction| {
            let feedback = vec![FeedbackKind::Twcc];
            MediaPreferences {
                direction,
                has_audio: true,
                codec: None,
                feedback,
                needs_feedback: false,
            }
        });
        let streams =
            SentStreams { cname: "sender".into(), streams: Vec::new(), profile_level_id: None };
        let offer = sender.offer(first, offerer.fingerprint()).text(&streams, 0);
        let mut offer = WebRtcDescription::parse_offer(&offer).unwrap();
        alter(&mut offer);
        let mut answer = receiver.answer(&offer, answerer.fingerprint()).unwrap();
        answer.ice = second;
        offerer.connect(self.now, &answer, true);
        answerer.connect(self.now, &offer, false);

        let params = sender.agreement(&answer, false).unwrap().params;
        let settings = SenderSettings { feedback: Some(FeedbackKind::Twcc), ..fixed(300.0) };
        let configs = [caller(settings), listener(ReceiverSettings::default())];
        for (seed, (config, transport)) in (1..).zip(configs.into_iter().zip([offerer, answerer])) {
            let config = EndpointConfig { params: params.clone(), ..config };
            let endpoint =
                Endpoint::with_transport(config, transport, Seed(seed), self.now).unwrap();
            self.hosts.push(Host::Calling(Box::new(End::around(
                endpoint,
                self.now,
                HostClock::default(),
            ))));
        }
        self.answered = secs(self.now);
        self
    }

    /// Restarts ICE, as signalling does.
    pub fn restart(&mut self) {
        let gathered = self.gather();
        for (host, local) in gathered.into_iter().enumerate() {
            self.command(1 - host, IceCommand::SetRemote(local));
        }
    }

    pub fn end(&mut self, host: usize) -> &mut End {
        match &mut self.hosts[host] {
            Host::Calling(end) => end,
            Host::Gathering(_) => panic!("the call has not begun"),
        }
    }

    /// Each time that a host was connected: when, to which address, and whether through its relay.
    pub fn connections(&mut self, host: usize) -> Vec<(f64, SocketAddr, bool)> {
        let connections =
            self.end(host).outputs.iter().filter_map(|(time, output)| match *output {
                Output::Ice(IceEvent::Connected { peer, is_relayed }) => {
                    Some((secs(*time), peer, is_relayed))
                }
                _ => None,
            });
        connections.collect()
    }

    pub fn allocations(&self) -> usize {
        self.server.allocation_count()
    }

    /// Delivers a datagram to a host, whatever its NAT would do.
    pub fn inject(&mut self, host: usize, from: SocketAddr, payload: Bytes) {
        let (now, datagram) = (self.now, Datagram::new(from, payload));
        match &mut self.hosts[host] {
            Host::Gathering(transport) => drop(transport.handle_datagram(now, datagram)),
            Host::Calling(end) => end.receive(now, datagram),
        }
    }

    pub fn run(&mut self, seconds: f64) {
        let until = self.now + Span::from_secs(seconds);
        loop {
            self.drain();
            let arrival = self.in_flight.keys().next().map_or(Time::NEVER, |key| key.0);
            let deadlines = self.hosts.iter().map(|host| match host {
                Host::Gathering(transport) => transport.deadline(),
                Host::Calling(end) => end.deadline(),
            });
            let next = deadlines.fold(arrival, Time::min).max(self.now);
            self.now = next.min(until);
            if next > until {
                return;
            }
            if arrival <= next {
                let (_, flight) = self.in_flight.pop_first().unwrap();
                self.deliver(flight);
                continue;
            }
            for host in &mut self.hosts {
                match host {
                    Host::Gathering(transport) => transport.handle_timeout(next),
                    Host::Calling(end) => end.step(next),
                }
            }
        }
    }

    fn gather(&mut self) -> [IceParameters; 2] {
        self.gathered = [None, None];
        for host in 0..2 {
            let hosts = vec![([192, 168, host as u8 + 1, 2], 5004).into()];
            self.command(host, IceCommand::Gather { hosts, servers: self.servers.clone() });
        }
        while self.gathered.contains(&None) {
            self.run(0.01);
        }
        self.gathered.clone().map(Option::unwrap)
    }

    fn command(&mut self, host: usize, command: IceCommand) {
        match &mut self.hosts[host] {
            Host::Gathering(transport) => transport.handle_ice(self.now, command),
            Host::Calling(end) => end.endpoint.handle_ice(self.now, command),
        }
    }

    fn drain(&mut self) {
        for index in 0..self.hosts.len() {
            while let Some(output) = self.poll_host(index) {
                match output {
                    Output::Transmit(Datagram { remote, payload, .. }) => {
                        assert!(payload.len() <= MAX_DATAGRAM);
                        let source = self.nats[index].source_for(remote);
                        self.send((source, remote, payload));
                    }
                    Output::Ice(IceEvent::Gathered(local)) => self.gathered[index] = Some(local),
                    _ => {}
                }
            }
        }
        while let Some(event) = self.server.poll_event() {
            match event {
                Event::AllocateRelay { allocation_id, .. } => {
                    let relay = SocketAddr::new(SERVER.ip(), 50_000 + self.relays.len() as u16);
                    self.relays.insert(allocation_id, relay);
                    let now = self.library.instant(self.now);
                    self.server.complete_allocate(now, allocation_id, Ok(relay)).unwrap();
                }
                Event::SendToClient { transport, data } => {
                    self.send((SERVER, transport.peer_addr, data.freeze()))
                }
                Event::SendToPeer { allocation_id, peer, data } => {
                    self.send((self.relays[&allocation_id], peer, data.freeze()));
                }
                _ => {}
            }
        }
    }

    fn poll_host(&mut self, index: usize) -> Option<Output> {
        match &mut self.hosts[index] {
            Host::Gathering(transport) => transport.poll_output().map(|output| match output {
                TransportOutput::Transmit(datagram) => Output::Transmit(datagram),
                TransportOutput::Ice(event) => Output::Ice(event),
                other => panic!("{other:?} before the call"),
            }),
            Host::Calling(end) => {
                let output = end.endpoint.poll_output()?;
                if let Output::Video(frame) = &output {
                    end.show(self.now, frame);
                }
                end.outputs.push((self.now, output.clone()));
                Some(output)
            }
        }
    }

    fn send(&mut self, flight: Flight) {
        self.sent_count += 1;
        if !self.random.random_bool(self.loss) {
            self.in_flight.insert((self.now + HOP, self.sent_count), flight);
        }
    }

    fn deliver(&mut self, (from, to, payload): Flight) {
        let now = self.library.instant(self.now);
        if to == SERVER {
            let transport_protocol = TransportProtocol::UDP;
            let transport =
                TransportContext { local_addr: to, peer_addr: from, transport_protocol, ecn: None };
            self.server.handle_datagram(now, transport, &payload).unwrap();
        } else if let Some((&id, _)) = self.relays.iter().find(|relay| *relay.1 == to) {
            self.server.handle_peer_data(now, id, from, &payload).unwrap();
        } else if let Some(host) = self.nats.iter().position(|nat| nat.admits(from, to)) {
            self.inject(host, from, payload);
        }
    }
}
