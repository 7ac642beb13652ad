//! What a transport has learned of its peer: its source addresses and its SSRCs.
//!
//! tidewire and browsers send from one socket. ffmpeg uses one for each [`Component`], and GStreamer
//! sends from sockets on which it does not even listen.

use std::net::{IpAddr, SocketAddr};

use super::config::PEER_TIMEOUT;
use super::srtp_session::Authentication;
use crate::protocol::model::{Component, DataSize, Ssrc, Time};

/// More than a peer has at once: video, audio, retransmissions and FEC.
const MAX_SSRCS: usize = 8;

/// The SSRCs that one end has used recently, newest first.
#[derive(Debug, Default)]
pub struct RecentSsrcs(Vec<RecentSsrc>);

/// An SSRC, and whether it has been seen more than once.
#[derive(Debug)]
struct RecentSsrc {
    ssrc: Ssrc,
    is_repeated: bool,
}

impl RecentSsrcs {
    pub fn contains(&self, ssrc: Ssrc) -> bool {
        self.0.iter().any(|entry| entry.ssrc == ssrc)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns whether it was known. One that was seen only once is the first to be forgotten.
    pub fn insert(&mut self, ssrc: Ssrc) -> bool {
        if let Some(known) = self.0.iter_mut().find(|entry| entry.ssrc == ssrc) {
            known.is_repeated = true;
            return true;
        }
        if self.0.len() == MAX_SSRCS {
            let oldest = self.0.iter().rposition(|entry| !entry.is_repeated);
            self.0.remove(oldest.unwrap_or(MAX_SSRCS - 1));
        }
        self.0.insert(0, RecentSsrc { ssrc, is_repeated: false });
        false
    }
}

/// The facts about a packet that show who sent it.
#[derive(Debug, Clone, Copy)]
pub struct PacketSource {
    pub from: SocketAddr,
    /// The component that it would have come by without BUNDLE and RTCP multiplexing.
    pub component: Component,
    /// It came to a port that takes nothing but RTCP.
    pub at_rtcp_port: bool,
    pub ssrc: Ssrc,
    pub size: DataSize,
}

/// The peer, as its packets have shown it.
#[derive(Debug)]
pub struct RemotePeer {
    host: IpAddr,
    /// The socket that began the call, if this end did not.
    pub first: Option<SocketAddr>,
    /// Where each [`Component`] last came from.
    sources: [Option<SocketAddr>; 4],
    pub ssrcs: RecentSsrcs,
    pub last_received: Time,
    /// The anti-amplification limit: the bytes that may still be sent to it. An address can be
    /// forged, so it gets no more than it sent until its RTCP or handshake shows that it receives.
    pub send_budget: Option<DataSize>,
}

impl RemotePeer {
    pub fn new(host: IpAddr) -> Self {
        Self {
            host,
            first: None,
            sources: [None; 4],
            ssrcs: RecentSsrcs::default(),
            last_received: Time::default(),
            send_budget: None,
        }
    }

    pub fn from_first_packet(now: Time, first: SocketAddr, send_budget: Option<DataSize>) -> Self {
        Self { first: Some(first), last_received: now, send_budget, ..Self::new(first.ip()) }
    }

    pub fn source(&self, component: Component) -> Option<SocketAddr> {
        self.sources[component as usize]
    }

    pub fn any_source(&self) -> Option<SocketAddr> {
        self.sources.into_iter().flatten().next()
    }

    /// Whether one of its sockets sent this. The first socket may take any component, and loses none
    /// to the others, which may be strangers on its host that found a component free.
    pub fn has_socket_for(&self, source: &PacketSource) -> bool {
        let is_of_first = self.first.is_some() && self.source(source.component) == self.first;
        self.first == Some(source.from) || !is_of_first && self.sources.contains(&Some(source.from))
    }

    pub fn is_silent(&self, now: Time) -> bool {
        now >= self.last_received + PEER_TIMEOUT
    }

    /// Whether a new socket on its host may be its source for a component that has none yet.
    pub fn has_free_component_for(&self, source: &PacketSource) -> bool {
        source.from.ip() == self.host
            && self.source(source.component).is_none()
            && (source.at_rtcp_port || !source.component.is_rtcp())
    }

    /// Without a key, a packet with a new SSRC does not refresh the latch. Otherwise junk with
    /// random SSRCs could lock out a real caller.
    pub fn record_packet(
        &mut self,
        now: Time,
        source: &PacketSource,
        authentication: Authentication,
    ) {
        self.sources[source.component as usize] = Some(source.from);
        if self.ssrcs.insert(source.ssrc)
            || authentication != Authentication::Unknown
            || self.last_received == Time::default()
        {
            self.last_received = self.last_received.max(now);
        }
        self.send_budget = self.send_budget.map(|send_budget| send_budget + source.size);
    }
}
