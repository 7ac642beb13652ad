//! Who the peer is: which packets are from it, and where those for it go.

use std::net::SocketAddr;

use super::remote_peer::{PacketSource, RecentSsrcs, RemotePeer};
use super::srtp_session::Authentication;
use super::{Peer, TransportConfig};
use crate::protocol::model::{Component, DataSize, NegotiatedParams, Ssrc, Time, udp_overhead};
use crate::protocol::wire::Rtcp;

/// Whose a packet turned out to be.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PeerMatch {
    Peer,
    NewPeer,
    Stranger,
}

/// The peer that a port was given, or has learned.
pub struct PeerLatch {
    called: Option<Peer>,
    rtcp_to: Option<SocketAddr>,
    bundle: bool,
    rtcp_mux: bool,
    party: Option<RemotePeer>,
    ours: RecentSsrcs,
}

impl PeerLatch {
    pub fn new(settings: &TransportConfig, formats: &NegotiatedParams) -> Self {
        Self {
            called: settings.peer,
            rtcp_to: settings.peer.and_then(|peer| peer.rtcp).or(settings.rtcp_to),
            bundle: formats.bundle,
            rtcp_mux: formats.rtcp_mux,
            party: settings.peer.map(|peer| RemotePeer::new(peer.rtp.ip())),
            ours: RecentSsrcs::default(),
        }
    }

    /// The address that was called, if this end is the caller.
    pub fn called(&self) -> Option<SocketAddr> {
        self.called.map(|peer| peer.rtp)
    }

    pub fn peer(&self) -> Option<SocketAddr> {
        self.called().or_else(|| self.party.as_ref()?.any_source())
    }

    pub fn in_call(&self, now: Time) -> bool {
        self.party.as_ref().is_some_and(|party| !party.is_silent(now))
    }

    pub fn release(&mut self) {
        self.party = self.called().map(|address| RemotePeer::new(address.ip()));
    }

    /// Decides whose a packet is, and learns from it. Only a `well_formed` one can begin a call.
    pub fn judge(
        &mut self,
        now: Time,
        arrival: &PacketSource,
        origin: Authentication,
        plain: &[u8],
        well_formed: impl Fn() -> bool,
    ) -> PeerMatch {
        // Under SDES our own packets, sent back to us, would authenticate.
        if origin == Authentication::KeyHolder && self.ours.contains(arrival.ssrc) {
            return PeerMatch::Stranger;
        }
        let first_greeted = origin == Authentication::Greeted { first: true };
        let is_new = first_greeted || !self.belongs(now, arrival, origin, plain);
        if is_new {
            let may_replace = self.called.is_none() && !self.in_call(now) && well_formed();
            if !first_greeted && !may_replace {
                return PeerMatch::Stranger;
            }
            let credit =
                (!matches!(origin, Authentication::Greeted { .. })).then_some(DataSize::ZERO);
            self.party = Some(RemotePeer::heard_from(now, arrival.from, credit));
        }
        if let Some(party) = &mut self.party {
            // Rubbish may well repeat an SSRC, such as 0, and must not keep the port from a call.
            let is_unproven = party.credit.is_some() && origin == Authentication::Unknown;
            if is_unproven && arrival.component.is_rtcp() && !well_formed() {
                return PeerMatch::Stranger;
            }
            party.hear(now, arrival, origin);
            if party.credit.is_some() && arrival.component.is_rtcp() && names_any(plain, &self.ours)
            {
                party.credit = None;
            }
        }
        // Under the same keys, a new address is the same peer behind a NAT that has rebound.
        let has_moved = origin == Authentication::Greeted { first: false };
        if is_new && !has_moved { PeerMatch::NewPeer } else { PeerMatch::Peer }
    }

    fn belongs(
        &self,
        now: Time,
        arrival: &PacketSource,
        origin: Authentication,
        plain: &[u8],
    ) -> bool {
        let Some(party) = &self.party else { return false };
        // A peer that has sent RTP and RTCP by one socket needs no other.
        let single = self.called().or(party.first).filter(|_| self.bundle && self.rtcp_mux);
        let has_media = self.called.is_some() || party.source(Component::Video) == single;
        if has_media && single.is_some() && single == party.source(Component::VideoRtcp) {
            return single == Some(arrival.from);
        }
        let was_called =
            |component| self.route(component).is_some_and(|(_, to)| to == arrival.from);
        party.has_socket_for(arrival)
            || self.called.is_some() && Component::ALL.into_iter().any(was_called)
            || origin != Authentication::Unknown
            || party.has_vacancy_for(arrival) && (self.called.is_some() || !party.is_silent(now))
            || arrival.component.is_rtcp()
                && (party.ssrcs.contains(arrival.ssrc) || names_any(plain, &self.ours))
    }

    /// The local port and the address for what would take `component` if nothing were bundled.
    pub fn route(&self, component: Component) -> Option<(Component, SocketAddr)> {
        let (audio, rtcp) =
            (component.is_audio() && !self.bundle, component.is_rtcp() && !self.rtcp_mux);
        let local = Component::of(audio, rtcp);
        let address = match (self.rtcp_to, self.called()) {
            (Some(to), _) if component.is_rtcp() => Component::of(audio, false).beside(to),
            (_, Some(called)) => local.beside(called),
            _ => self.learned(local),
        };
        Some((local, address?))
    }

    /// Each port answers where its packets came from. Until RTCP has come, it is expected one port
    /// above its RTP (RFC 3550 §11).
    fn learned(&self, local: Component) -> Option<SocketAddr> {
        let party = self.party.as_ref()?;
        party.source(local).or_else(|| match local {
            Component::Video if self.bundle => party.any_source(),
            Component::Video | Component::Audio => None,
            _ => Component::VideoRtcp.beside(party.source(Component::of(local.is_audio(), false))?),
        })
    }

    /// Whether the peer may be sent a UDP payload of this size.
    pub fn has_room(&self, size: DataSize) -> bool {
        let Some(party) = &self.party else { return false };
        party.credit.is_none_or(|credit| self.cost(size) <= credit)
    }

    pub fn note_sent(&mut self, ssrc: Ssrc, size: DataSize) {
        self.ours.note(ssrc);
        let cost = self.cost(size);
        if let Some(RemotePeer { credit: Some(credit), .. }) = &mut self.party {
            *credit -= cost;
        }
    }

    /// Headers count against the credit and never for it, so the limit holds by either measure.
    fn cost(&self, size: DataSize) -> DataSize {
        size + self.peer().map_or(DataSize::ZERO, udp_overhead)
    }
}

/// Whether RTCP speaks of one of these streams, which only one who has seen them can.
fn names_any(rtcp: &[u8], streams: &RecentSsrcs) -> bool {
    let names = |packet: &Rtcp| packet.is_about(|ssrc| streams.contains(ssrc));
    !streams.is_empty() && Rtcp::parse(rtcp).is_some_and(|packets| packets.iter().any(names))
}
