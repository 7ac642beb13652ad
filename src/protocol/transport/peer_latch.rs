//! Symmetric RTP latching (RFC 4961): which packets are from the peer, and where ours go.

use std::net::SocketAddr;

use super::config::{Peer, TransportConfig};
use super::remote_peer::{PacketSource, RecentSsrcs, RemotePeer};
use super::srtp_session::Authentication;
use crate::protocol::model::{Component, DataSize, NegotiatedParams, Ssrc, Time, udp_overhead};
use crate::protocol::wire::Rtcp;

/// Who sent a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PeerMatch {
    Peer,
    NewPeer,
    Stranger,
}

/// The peer that a transport was given, or has learned.
pub struct PeerLatch {
    called: Option<Peer>,
    rtcp_to: Option<SocketAddr>,
    bundle: bool,
    rtcp_mux: bool,
    remote: Option<RemotePeer>,
    local_ssrcs: RecentSsrcs,
}

impl PeerLatch {
    pub fn new(config: &TransportConfig, params: &NegotiatedParams) -> Self {
        Self {
            called: config.peer,
            rtcp_to: config.peer.and_then(|peer| peer.rtcp).or(config.rtcp_to),
            bundle: params.bundle,
            rtcp_mux: params.rtcp_mux,
            remote: config.peer.map(|peer| RemotePeer::new(peer.rtp.ip())),
            local_ssrcs: RecentSsrcs::default(),
        }
    }

    /// The address that was called, if this end is the caller.
    pub fn called(&self) -> Option<SocketAddr> {
        self.called.map(|peer| peer.rtp)
    }

    pub fn peer(&self) -> Option<SocketAddr> {
        self.called().or_else(|| self.remote.as_ref()?.any_source())
    }

    pub fn in_call(&self, now: Time) -> bool {
        self.remote.as_ref().is_some_and(|remote| !remote.is_silent(now))
    }

    pub fn release(&mut self) {
        self.remote = self.called().map(|address| RemotePeer::new(address.ip()));
    }

    /// Decides who sent a packet, and learns from it. Only a well-formed packet can begin a call.
    pub fn classify(
        &mut self,
        now: Time,
        source: &PacketSource,
        authentication: Authentication,
        plain: &[u8],
        is_well_formed: impl Fn() -> bool,
    ) -> PeerMatch {
        // Under SDES our own packets, sent back to us, would authenticate.
        if authentication == Authentication::KeyHolder && self.local_ssrcs.contains(source.ssrc) {
            return PeerMatch::Stranger;
        }
        let is_after_handshake = authentication == Authentication::Handshake { first: true };
        let is_new = is_after_handshake || !self.is_from_peer(now, source, authentication, plain);
        if is_new {
            let may_replace = self.called.is_none() && !self.in_call(now) && is_well_formed();
            if !is_after_handshake && !may_replace {
                return PeerMatch::Stranger;
            }
            let send_budget = (!matches!(authentication, Authentication::Handshake { .. }))
                .then_some(DataSize::ZERO);
            self.remote = Some(RemotePeer::from_first_packet(now, source.from, send_budget));
        }
        if let Some(remote) = &mut self.remote {
            // Malformed RTCP must not refresh the latch, or junk could lock out a real caller.
            let is_unproven =
                remote.send_budget.is_some() && authentication == Authentication::Unknown;
            if is_unproven && source.component.is_rtcp() && !is_well_formed() {
                return PeerMatch::Stranger;
            }
            remote.record_packet(now, source, authentication);
            if remote.send_budget.is_some()
                && source.component.is_rtcp()
                && is_about_any(plain, &self.local_ssrcs)
            {
                remote.send_budget = None;
            }
        }
        // Under the same keys, a new address is the same peer behind a NAT that has rebound.
        let has_moved = authentication == Authentication::Handshake { first: false };
        if is_new && !has_moved { PeerMatch::NewPeer } else { PeerMatch::Peer }
    }

    fn is_from_peer(
        &self,
        now: Time,
        source: &PacketSource,
        authentication: Authentication,
        plain: &[u8],
    ) -> bool {
        let Some(remote) = &self.remote else { return false };
        // A peer that has sent RTP and RTCP from one socket needs no other.
        if self.bundle
            && self.rtcp_mux
            && let Some(socket) = self.called().or(remote.first)
            && (self.called.is_some() || remote.source(Component::Video) == Some(socket))
            && remote.source(Component::VideoRtcp) == Some(socket)
        {
            return socket == source.from;
        }
        if authentication != Authentication::Unknown || remote.has_socket_for(source) {
            return true;
        }
        let is_destination =
            |component| self.route(component).is_some_and(|(_, to)| to == source.from);
        if self.called.is_some() && Component::ALL.into_iter().any(is_destination) {
            return true;
        }
        let is_expected = self.called.is_some() || !remote.is_silent(now);
        if is_expected && remote.has_free_component_for(source) {
            return true;
        }
        source.component.is_rtcp()
            && (remote.ssrcs.contains(source.ssrc) || is_about_any(plain, &self.local_ssrcs))
    }

    /// The local port and the remote address for a component, after BUNDLE and RTCP multiplexing.
    pub fn route(&self, component: Component) -> Option<(Component, SocketAddr)> {
        let audio = component.is_audio() && !self.bundle;
        let rtcp = component.is_rtcp() && !self.rtcp_mux;
        let local = Component::of(audio, rtcp);
        let address = match (self.rtcp_to, self.called()) {
            (Some(to), _) if component.is_rtcp() => Component::of(audio, false).address(to),
            (_, Some(called)) => local.address(called),
            _ => self.learned(local),
        };
        Some((local, address?))
    }

    /// Each port answers where its packets came from. Until RTCP has come, it is expected one port
    /// above its RTP (RFC 3550 §11).
    fn learned(&self, local: Component) -> Option<SocketAddr> {
        let remote = self.remote.as_ref()?;
        remote.source(local).or_else(|| match local {
            Component::Video if self.bundle => remote.any_source(),
            Component::Video | Component::Audio => None,
            _ => {
                Component::VideoRtcp.address(remote.source(Component::of(local.is_audio(), false))?)
            }
        })
    }

    /// Whether the peer may be sent a UDP payload of this size.
    pub fn may_send(&self, size: DataSize) -> bool {
        let Some(remote) = &self.remote else { return false };
        remote.send_budget.is_none_or(|send_budget| self.cost(size) <= send_budget)
    }

    pub fn note_sent(&mut self, ssrc: Ssrc, size: DataSize) {
        self.local_ssrcs.insert(ssrc);
        let cost = self.cost(size);
        if let Some(RemotePeer { send_budget: Some(send_budget), .. }) = &mut self.remote {
            *send_budget -= cost;
        }
    }

    /// IP and UDP headers count against the budget and never for it, so the limit holds by either measure.
    fn cost(&self, size: DataSize) -> DataSize {
        size + self.peer().map_or(DataSize::ZERO, udp_overhead)
    }
}

/// Whether RTCP is about one of these streams, which proves that its sender has seen them.
fn is_about_any(rtcp: &[u8], streams: &RecentSsrcs) -> bool {
    let names = |packet: &Rtcp| packet.is_about(|ssrc| streams.contains(ssrc));
    !streams.is_empty() && Rtcp::parse(rtcp).is_some_and(|packets| packets.iter().any(names))
}
