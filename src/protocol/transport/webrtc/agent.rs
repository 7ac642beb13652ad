//! The ICE agent (RFC 8445) for one pair of credentials: it checks the routes, answers the peer's
//! checks, and selects the first route that is nominated.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use rtc_ice::agent::Agent;
use rtc_ice::agent::agent_config::AgentConfig;
use rtc_ice::candidate::unmarshal_candidate;
use rtc_ice::mdns::MulticastDnsMode;
use sansio::Protocol;
use webrtc_shared::error::Error;

use super::library::LibraryContext;
use super::route::{IceRoute, socket_address};
use crate::protocol::model::Time;
use crate::protocol::wire::{
    CandidateKind, IceCandidate, IceCredentials, IceParameters, MAX_CANDIDATES,
};

/// How often each route is checked, where the pacer has room, and for how many times: 30 s in all.
const CHECK_INTERVAL: Duration = Duration::from_millis(100);
const MAX_CHECKS: u16 = 300;

/// How long the controlling agent waits for a direct route before it nominates one through a relay.
const RELAY_WAIT: Duration = Duration::from_millis(700);

/// An `rtc-ice` agent. Once it has selected a route it only answers checks, and consent is kept
/// elsewhere, because it would never move to another route.
pub struct IceAgent {
    agent: Agent,
    library: LibraryContext,
    pub local: IceCredentials,
    pub remote: IceCredentials,
    /// A peer that is not on this host must not aim checks at its loopback services.
    allows_loopback: bool,
    deadline: Time,
}

impl IceAgent {
    pub fn new(
        now: Time,
        local: &IceParameters,
        remote: &IceParameters,
        is_controlling: bool,
        library: &LibraryContext,
    ) -> Result<Self, Error> {
        // A timeout or an interval of zero turns its mechanism off.
        let config = AgentConfig {
            local_ufrag: local.credentials.ufrag.clone(),
            local_pwd: local.credentials.password.clone(),
            multicast_dns_mode: MulticastDnsMode::Disabled,
            check_interval: CHECK_INTERVAL,
            max_binding_requests: Some(MAX_CHECKS),
            srflx_acceptance_min_wait: Some(Duration::ZERO),
            prflx_acceptance_min_wait: Some(Duration::ZERO),
            relay_acceptance_min_wait: Some(RELAY_WAIT),
            keepalive_interval: Some(Duration::ZERO),
            disconnected_timeout: Some(Duration::ZERO),
            failed_timeout: Some(Duration::ZERO),
            ..AgentConfig::default()
        };
        let mut agent = Agent::new(library.instant(now), Arc::new(config), library.crypto.clone())?;
        for candidate in &local.candidates {
            let base = match candidate.kind {
                CandidateKind::Relayed => *candidate,
                _ => {
                    let address = socket_address(candidate.address.is_ipv4());
                    IceCandidate::new(CandidateKind::Host, address, 0)
                }
            };
            agent.add_local_candidate(unmarshal_candidate(&base.to_string())?)?;
        }
        agent.set_remote_lite(remote.is_lite);
        let IceCredentials { ufrag, password } = remote.credentials.clone();
        agent.start_connectivity_checks(library.instant(now), is_controlling, ufrag, password)?;
        Ok(Self {
            agent,
            library: library.clone(),
            local: local.credentials.clone(),
            remote: remote.credentials.clone(),
            allows_loopback: local.candidates.iter().any(|it| it.address.ip().is_loopback()),
            deadline: now,
        })
    }

    /// Returns whether the candidate will be checked.
    pub fn add_remote_candidate(&mut self, candidate: IceCandidate) -> bool {
        let has_room = self.agent.remote_candidate_count() < MAX_CANDIDATES;
        if !has_room || (candidate.address.ip().is_loopback() && !self.allows_loopback) {
            return false;
        }
        let parsed = unmarshal_candidate(&candidate.to_string());
        parsed.and_then(|candidate| self.agent.add_remote_candidate(candidate)).unwrap_or(false)
    }

    /// Takes a Binding request or response, and returns whether the peer made it.
    pub fn handle_stun(&mut self, now: Time, route: IceRoute, message: &[u8]) -> bool {
        let received = self.library.received(now, route.local(), route.remote, message);
        self.agent.handle_read(received).is_ok()
    }

    /// Whether the peer has shown that it is at this route's far end.
    pub fn is_authenticated(&self, route: IceRoute) -> bool {
        self.agent.is_authenticated_remote(route.remote)
    }

    pub fn is_controlling(&self) -> bool {
        self.agent.role()
    }

    pub fn selected(&self) -> Option<IceRoute> {
        let (local, remote) = self.agent.get_selected_candidate_pair()?;
        Some(IceRoute::between(local.addr(), remote.addr()))
    }

    /// It is up to date once [`Self::poll_transmit`] has returned none.
    pub fn deadline(&self) -> Time {
        self.deadline
    }

    pub fn handle_timeout(&mut self, now: Time) {
        // It fails only in mDNS, which is off.
        let _ = self.agent.handle_timeout(self.library.instant(now));
    }

    pub fn poll_transmit(&mut self) -> Option<(IceRoute, Bytes)> {
        if let Some(sent) = self.agent.poll_write() {
            let route = IceRoute::between(sent.transport.local_addr, sent.transport.peer_addr);
            return Some((route, sent.message.freeze()));
        }
        while self.agent.poll_event().is_some() {}
        let timeout = self.agent.poll_timeout().filter(|_| self.selected().is_none());
        self.deadline = self.library.deadline(timeout);
        None
    }
}
