//! Whether the peer is there, as its reports and its BYE tell.

use crate::protocol::model::{Span, Ssrc, Time};
use crate::protocol::wire::{PacketHeader, Rtcp};

/// How long an end that sends goes on after the peer's BYE, in case the peer is only restarting.
const RESTART_GRACE: Span = Span::secs(3);

/// How long after a BYE its sender's packets may still come (RFC 3550 §6.2.1).
const STRAGGLING: Span = Span::millis(500);

pub enum PeerState {
    /// No report has come from it.
    Awaited,
    /// Its reports bear this SSRC.
    Reporting(Ssrc),
    /// These SSRCs said BYE.
    Departed { ssrcs: Vec<Ssrc>, stragglers_until: Time, give_up_at: Time },
}

impl PeerState {
    /// An end that `stays` waits for the next peer without end.
    pub fn departed(now: Time, ssrcs: &[Ssrc], stays: bool) -> Self {
        let give_up_at = if stays { Time::NEVER } else { now + RESTART_GRACE };
        Self::Departed { ssrcs: ssrcs.to_vec(), stragglers_until: now + STRAGGLING, give_up_at }
    }

    pub fn ssrc(&self) -> Option<Ssrc> {
        if let Self::Reporting(ssrc) = self { Some(*ssrc) } else { None }
    }

    pub fn has_departed(&self) -> bool {
        matches!(self, Self::Departed { .. })
    }

    /// The first report names the peer, and after it only one on our stream `own` can name another.
    /// Returns whether it did that.
    pub fn note_rtcp(&mut self, packets: &[Rtcp], own: Ssrc) -> bool {
        let known = self.ssrc();
        if let Some(Rtcp::Report { ssrc, blocks, .. }) = packets.first()
            && (self.ssrc().is_none() || blocks.iter().any(|block| block.ssrc == own))
        {
            *self = Self::Reporting(*ssrc);
        }
        known.is_some() && known != self.ssrc()
    }

    /// Whether the packet is a late one of the peer that left, and so not of a new one.
    pub fn is_straggler(&self, now: Time, plain: &[u8]) -> bool {
        let Self::Departed { ssrcs, stragglers_until, .. } = self else { return false };
        now < *stragglers_until
            && PacketHeader::peek(plain).is_some_and(|it| ssrcs.contains(&it.ssrc))
    }

    /// When to end for want of a peer.
    pub fn deadline(&self) -> Time {
        if let Self::Departed { give_up_at, .. } = self { *give_up_at } else { Time::NEVER }
    }
}
