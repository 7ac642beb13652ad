//! The gathering of candidates (RFC 8445 §5.1.1) from STUN and TURN servers, and the use of their
//! relays (RFC 8656).

use std::collections::VecDeque;
use std::mem;
use std::net::SocketAddr;

use bytes::Bytes;
use rtc_turn::client::{Client, ClientConfig, Event};
use sansio::Protocol;
use webrtc_shared::error::Error;

use super::library::{LibraryContext, duration};
use super::route::{IceRoute, socket_address};
use crate::protocol::model::{Datagram, Span, Time};
use crate::protocol::transport::ice::{IceEvent, IceServer};
use crate::protocol::transport::interface::TransportOutput;
use crate::protocol::wire::{
    CandidateKind, IceCandidate, IceCredentials, IceParameters, MAX_CANDIDATES,
};

/// Gathering ends after this long, with the candidates that it has. A relay takes three round trips.
const GATHERING_TIMEOUT: Span = Span::secs(2);

/// The most servers that are asked.
const MAX_SERVERS: usize = 4;

/// An allocation is refreshed this often, which also keeps a NAT's mapping.
const REFRESH_INTERVAL: Span = Span::secs(20);

/// A TURN server refuses an allocation with this code while it still holds the last call's. It is
/// asked again after [`ALLOCATION_RETRY`].
const ALLOCATION_MISMATCH: u16 = 437;
const ALLOCATION_RETRY: Span = Span::millis(250);

/// What a server is being asked for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum GatheringStep {
    Binding,
    Allocating,
    AllocateAt(Time),
    Done,
}

/// The client of one server, and the addresses that it has given.
struct ServerClient {
    server: IceServer,
    client: Client,
    step: GatheringStep,
    reflexive: Option<SocketAddr>,
    relayed: Option<SocketAddr>,
}

/// The source of this end's candidates.
pub struct Gatherer {
    library: LibraryContext,
    hosts: Vec<SocketAddr>,
    clients: Vec<ServerClient>,
    /// When the gathering in progress ends at the latest.
    gathering_until: Time,
    /// The outcome of the last gathering.
    pub gathered: IceParameters,
    deadline: Time,
    outputs: VecDeque<TransportOutput>,
}

impl Gatherer {
    pub fn new(library: &LibraryContext) -> Self {
        Self {
            library: library.clone(),
            hosts: Vec::new(),
            clients: Vec::new(),
            gathering_until: Time::NEVER,
            gathered: IceParameters::default(),
            deadline: Time::NEVER,
            outputs: VecDeque::new(),
        }
    }

    /// Starts a gathering. A relay from the last one is kept unless our address has changed.
    pub fn start(&mut self, now: Time, hosts: Vec<SocketAddr>, mut servers: Vec<IceServer>) {
        self.hosts = hosts;
        self.gathering_until = now + GATHERING_TIMEOUT;
        let mut previous = mem::take(&mut self.clients);
        // A TURN server is a STUN server too, so it takes the place of one at its address.
        servers.sort_by_key(|server| server.credentials.is_none());
        for server in servers {
            if self.is_server(server.address) || self.clients.len() == MAX_SERVERS {
                continue;
            }
            let known = previous.extract_if(.., |it| it.server.address == server.address).next();
            let client = match known {
                Some(known) => Ok(ServerClient { server, ..known }),
                None => ServerClient::new(server, &self.library),
            };
            self.clients.extend(client);
        }
        for client in &mut self.clients {
            client.step = GatheringStep::Binding;
            // A request that cannot be built ends in the timeout.
            let _ = client.client.send_binding_request(self.library.instant(now));
        }
        self.advance(now);
    }

    pub fn is_server(&self, address: SocketAddr) -> bool {
        self.clients.iter().any(|client| client.server.address == address)
    }

    /// Takes a datagram from a server, and returns what it relays from a peer, if anything.
    pub fn handle_datagram(
        &mut self,
        now: Time,
        from: SocketAddr,
        payload: &[u8],
    ) -> Option<(IceRoute, Bytes)> {
        let client = self.clients.iter_mut().find(|client| client.server.address == from)?;
        let received = self.library.received(now, socket_address(from.is_ipv4()), from, payload);
        // An error means that the datagram is dropped, or that a refresh was refused. The peer's
        // silence then shows that the relay is lost.
        let _ = client.client.handle_read(received);
        let mut relayed = None;
        while let Some(event) = client.client.poll_event() {
            if let Event::DataIndicationOrChannelData(_, remote, data) = event {
                let route = client.relayed.map(|local| IceRoute::between(local, remote));
                relayed = route.map(|route| (route, data.freeze()));
            } else if let Some(problem) = client.handle_event(now, event, &self.library) {
                self.outputs.push_back(TransportOutput::Ice(IceEvent::ServerFailed(problem)));
            }
        }
        self.advance(now);
        relayed
    }

    /// Lets packets from this peer's IP address through each relay (RFC 8656 §9).
    pub fn permit(&mut self, now: Time, peer: SocketAddr) {
        for client in &mut self.clients {
            if let Some(address) = client.relayed.filter(|it| it.is_ipv4() == peer.is_ipv4())
                && let Ok(mut relay) = client.client.relay(address)
            {
                let _ = relay.create_permission(self.library.instant(now), peer);
            }
        }
        self.advance(now);
    }

    /// The datagram that carries `payload` along a route. There is none while a relay lacks the
    /// permission for it.
    pub fn address(&mut self, now: Time, route: IceRoute, payload: Bytes) -> Option<Datagram> {
        let Some(address) = route.relay else { return Some(Datagram::new(route.remote, payload)) };
        let client = self.clients.iter_mut().find(|client| client.relayed == Some(address))?;
        let instant = self.library.instant(now);
        client.client.relay(address).ok()?.send_to(instant, &payload, route.remote).ok()?;
        // A request that binds a channel may come before the data.
        self.advance(now);
        match self.outputs.pop_back()? {
            TransportOutput::Transmit(datagram) => Some(datagram),
            _ => None,
        }
    }

    /// Releases the relays.
    pub fn close(&mut self, now: Time) {
        for client in &mut self.clients {
            if let Some(mut relay) =
                client.relayed.take().and_then(|it| client.client.relay(it).ok())
            {
                let _ = relay.close(self.library.instant(now));
            }
        }
        self.advance(now);
    }

    pub fn deadline(&self) -> Time {
        self.deadline
    }

    pub fn handle_timeout(&mut self, now: Time) {
        for client in &mut self.clients {
            let _ = client.client.handle_timeout(self.library.instant(now));
            // These only tell of timeouts. The client tries its refreshes again by itself.
            while client.client.poll_event().is_some() {}
            if matches!(client.step, GatheringStep::AllocateAt(due) if now >= due) {
                client.allocate(now, &self.library);
            }
        }
        if now >= self.gathering_until {
            self.finish();
        }
        self.advance(now);
    }

    pub fn poll_output(&mut self) -> Option<TransportOutput> {
        self.outputs.pop_front()
    }

    /// Ends a gathering that is complete, takes the clients' datagrams, and updates the deadline.
    fn advance(&mut self, now: Time) {
        let is_complete = self.clients.iter().all(|client| client.step == GatheringStep::Done);
        if is_complete && self.gathering_until != Time::NEVER {
            self.finish();
        }
        self.deadline = self.gathering_until;
        for client in &mut self.clients {
            while let Some(sent) = client.client.poll_write() {
                let datagram = Datagram::new(client.server.address, sent.message);
                self.outputs.push_back(TransportOutput::Transmit(datagram));
            }
            let timeout = self.library.deadline(client.client.poll_timeout());
            self.deadline = self.deadline.min(timeout.max(now));
            if let GatheringStep::AllocateAt(due) = client.step {
                self.deadline = self.deadline.min(due);
            }
        }
    }

    fn finish(&mut self) {
        self.gathering_until = Time::NEVER;
        for client in &mut self.clients {
            if mem::replace(&mut client.step, GatheringStep::Done) != GatheringStep::Done {
                let problem = client.problem("did not answer in time: check its address");
                self.outputs.push_back(TransportOutput::Ice(IceEvent::ServerFailed(problem)));
            }
        }
        let room = MAX_CANDIDATES - 2 * MAX_SERVERS;
        let hosts = self.hosts.iter().take(room).map(|&address| (CandidateKind::Host, address));
        let reflexive = self.clients.iter().filter_map(|client| client.reflexive);
        let relayed = self.clients.iter().filter_map(|client| client.relayed);
        let all = hosts
            .chain(reflexive.map(|address| (CandidateKind::ServerReflexive, address)))
            .chain(relayed.map(|address| (CandidateKind::Relayed, address)));
        let mut candidates: Vec<IceCandidate> = Vec::new();
        for (kind, address) in all {
            if candidates.iter().all(|known| known.address != address) {
                candidates.push(IceCandidate::new(kind, address, candidates.len()));
            }
        }
        self.gathered =
            IceParameters { credentials: IceCredentials::generate(), candidates, is_lite: false };
        self.outputs.push_back(TransportOutput::Ice(IceEvent::Gathered(self.gathered.clone())));
    }
}

impl ServerClient {
    fn new(server: IceServer, library: &LibraryContext) -> Result<Self, Error> {
        let mut config = ClientConfig {
            stun_serv_addr: server.address.to_string(),
            local_addr: socket_address(server.address.is_ipv4()),
            allocation_refresh_interval_cap: Some(duration(REFRESH_INTERVAL)),
            ..ClientConfig::default()
        };
        if let Some(credentials) = &server.credentials {
            config.turn_serv_addr = server.address.to_string();
            config.username = credentials.username.clone();
            config.password = credentials.password.clone();
        }
        let client = Client::new(config, library.crypto.clone())?;
        Ok(Self { server, client, step: GatheringStep::Done, reflexive: None, relayed: None })
    }

    /// Returns a problem for the user, if the event is one.
    fn handle_event(
        &mut self,
        now: Time,
        event: Event,
        library: &LibraryContext,
    ) -> Option<String> {
        match event {
            Event::BindingResponse(_, address) => {
                // An allocation belongs to the address that asked for it.
                if self.reflexive.replace(address) != Some(address) {
                    self.relayed = None;
                }
                if self.step == GatheringStep::Binding {
                    self.allocate(now, library);
                }
            }
            Event::BindingError(..) if self.step == GatheringStep::Binding => {
                self.allocate(now, library)
            }
            Event::AllocateResponse(_, address) => {
                self.relayed = Some(address);
                self.step = GatheringStep::Done;
            }
            Event::AllocateError(
                _,
                Error::ErrTurnAllocateRejected { code: ALLOCATION_MISMATCH, .. },
            ) if self.step == GatheringStep::Allocating => {
                self.step = GatheringStep::AllocateAt(now + ALLOCATION_RETRY);
            }
            Event::AllocateError(_, error) => {
                self.step = GatheringStep::Done;
                let code = match error {
                    Error::ErrTurnAllocateRejected { code, .. } => format!(" with error {code}"),
                    _ => String::new(),
                };
                return Some(
                    self.problem(&format!("refused a relay{code}: check its credentials")),
                );
            }
            _ => {}
        }
        None
    }

    /// Asks a TURN server for a relay, unless it has given one. A new client forgets any old one.
    fn allocate(&mut self, now: Time, library: &LibraryContext) {
        self.step = GatheringStep::Done;
        if self.server.credentials.is_some()
            && self.relayed.is_none()
            && let Ok(fresh) = Self::new(self.server.clone(), library)
        {
            self.client = fresh.client;
            self.step = GatheringStep::Allocating;
            let _ = self.client.allocate(library.instant(now));
        }
    }

    fn problem(&self, what: &str) -> String {
        let kind = if self.server.credentials.is_some() { "TURN" } else { "STUN" };
        format!("the {kind} server {} {what}", self.server.address)
    }
}
