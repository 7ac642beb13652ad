//! The sockets that make up the far end, and which packets are its own.
//!
//! tidewire and browsers use one socket. ffmpeg uses one for each lane, and GStreamer sends from
//! sockets on which it does not even listen.

use std::net::{IpAddr, SocketAddr};

use super::SILENCE;
use crate::model::{DataSize, Lane, Ssrc, Time};

/// More than a peer has at once: video, audio, retransmissions and FEC.
const MOST_SSRCS: usize = 8;

/// The SSRCs that one end has used of late.
#[derive(Debug, Default)]
pub struct Ssrcs(Vec<Ssrc>);

impl Ssrcs {
    pub fn contains(&self, ssrc: Ssrc) -> bool {
        self.0.contains(&ssrc)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn note(&mut self, ssrc: Ssrc) {
        if !self.contains(ssrc) {
            self.0.truncate(MOST_SSRCS - 1);
            self.0.insert(0, ssrc);
        }
    }
}

/// A packet, as far as it bears on whose it is.
#[derive(Debug, Clone, Copy)]
pub struct Arrival {
    pub from: SocketAddr,
    /// The lane that it would have come by if nothing were bundled.
    pub lane: Lane,
    /// It came to a port that takes nothing but RTCP.
    pub at_rtcp_port: bool,
    pub ssrc: Ssrc,
    pub size: DataSize,
}

/// The far end, as its packets have shown it.
#[derive(Debug)]
pub struct Party {
    host: IpAddr,
    /// Where each [`Lane`] last came from.
    sources: [Option<SocketAddr>; 4],
    pub ssrcs: Ssrcs,
    pub heard: Time,
    /// What may still be sent to it. There is no limit once it has shown that it gets our packets.
    pub credit: Option<DataSize>,
}

impl Party {
    pub fn new(host: IpAddr, credit: Option<DataSize>) -> Self {
        Self { host, sources: [None; 4], ssrcs: Ssrcs::default(), heard: Time::default(), credit }
    }

    pub fn source(&self, lane: Lane) -> Option<SocketAddr> {
        self.sources[lane as usize]
    }

    pub fn any_source(&self) -> Option<SocketAddr> {
        self.sources.into_iter().flatten().next()
    }

    pub fn has_socket(&self, address: SocketAddr) -> bool {
        self.sources.contains(&Some(address))
    }

    pub fn is_silent(&self, now: Time) -> bool {
        now >= self.heard + SILENCE
    }

    /// Whether a new socket on its host may be its source for a lane that has none yet.
    pub fn has_vacancy_for(&self, arrival: &Arrival) -> bool {
        arrival.from.ip() == self.host
            && self.source(arrival.lane).is_none()
            && (arrival.at_rtcp_port || !arrival.lane.is_rtcp())
    }

    pub fn hear(&mut self, now: Time, arrival: &Arrival) {
        self.sources[arrival.lane as usize] = Some(arrival.from);
        self.ssrcs.note(arrival.ssrc);
        self.heard = self.heard.max(now);
        self.credit = self.credit.map(|credit| credit + arrival.size);
    }
}
