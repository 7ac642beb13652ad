//! The sockets that make up the far end, and which packets are its own.
//!
//! tidewire and browsers use one socket. ffmpeg uses one for each lane, and GStreamer sends from
//! sockets on which it does not even listen.

use std::net::{IpAddr, SocketAddr};

use super::SILENCE;
use super::srtp_session::Authentication;
use crate::protocol::model::{Component, DataSize, Ssrc, Time};

/// More than a peer has at once: video, audio, retransmissions and FEC.
const MAX_SSRCS: usize = 8;

/// The SSRCs that one end has used of late, the newest first, and whether each has come again.
#[derive(Debug, Default)]
pub struct RecentSsrcs(Vec<(Ssrc, bool)>);

impl RecentSsrcs {
    pub fn contains(&self, ssrc: Ssrc) -> bool {
        self.0.iter().any(|entry| entry.0 == ssrc)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Returns whether it was known. One that came only once is the first to be forgotten.
    pub fn note(&mut self, ssrc: Ssrc) -> bool {
        if let Some(known) = self.0.iter_mut().find(|entry| entry.0 == ssrc) {
            known.1 = true;
            return true;
        }
        if self.0.len() == MAX_SSRCS {
            self.0.remove(self.0.iter().rposition(|entry| !entry.1).unwrap_or(MAX_SSRCS - 1));
        }
        self.0.insert(0, (ssrc, false));
        false
    }
}

/// A packet, as far as it bears on whose it is.
#[derive(Debug, Clone, Copy)]
pub struct PacketSource {
    pub from: SocketAddr,
    /// The lane that it would have come by if nothing were bundled.
    pub component: Component,
    /// It came to a port that takes nothing but RTCP.
    pub at_rtcp_port: bool,
    pub ssrc: Ssrc,
    pub size: DataSize,
}

/// The far end, as its packets have shown it.
#[derive(Debug)]
pub struct RemotePeer {
    host: IpAddr,
    /// The socket that began the call, if this end did not.
    pub first: Option<SocketAddr>,
    /// Where each [`Component`] last came from.
    sources: [Option<SocketAddr>; 4],
    pub ssrcs: RecentSsrcs,
    pub heard: Time,
    /// What may still be sent to it. There is no limit once it has shown that it gets our packets.
    pub credit: Option<DataSize>,
}

impl RemotePeer {
    pub fn new(host: IpAddr) -> Self {
        let (ssrcs, heard) = (RecentSsrcs::default(), Time::default());
        Self { host, first: None, sources: [None; 4], ssrcs, heard, credit: None }
    }

    pub fn heard_from(now: Time, first: SocketAddr, credit: Option<DataSize>) -> Self {
        Self { first: Some(first), heard: now, credit, ..Self::new(first.ip()) }
    }

    pub fn source(&self, component: Component) -> Option<SocketAddr> {
        self.sources[component as usize]
    }

    pub fn any_source(&self) -> Option<SocketAddr> {
        self.sources.into_iter().flatten().next()
    }

    /// Whether one of its sockets sent this. The first may take any lane, and loses none to the others,
    /// which may be strangers on its host that found a lane vacant.
    pub fn has_socket_for(&self, arrival: &PacketSource) -> bool {
        let is_of_first = self.first.is_some() && self.source(arrival.component) == self.first;
        self.first == Some(arrival.from)
            || !is_of_first && self.sources.contains(&Some(arrival.from))
    }

    pub fn is_silent(&self, now: Time) -> bool {
        now >= self.heard + SILENCE
    }

    /// Whether a new socket on its host may be its source for a lane that has none yet.
    pub fn has_vacancy_for(&self, arrival: &PacketSource) -> bool {
        arrival.from.ip() == self.host
            && self.source(arrival.component).is_none()
            && (arrival.at_rtcp_port || !arrival.component.is_rtcp())
    }

    /// Packets of ever new SSRCs are no call, so without a key they do not keep the port from one.
    pub fn hear(&mut self, now: Time, arrival: &PacketSource, origin: Authentication) {
        self.sources[arrival.component as usize] = Some(arrival.from);
        if self.ssrcs.note(arrival.ssrc)
            || origin != Authentication::Unknown
            || self.heard == Time::default()
        {
            self.heard = self.heard.max(now);
        }
        self.credit = self.credit.map(|credit| credit + arrival.size);
    }
}
