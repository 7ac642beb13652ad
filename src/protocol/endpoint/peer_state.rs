//! Whether the peer is in the call, as its RTCP reports and its BYE tell.

use crate::protocol::model::{Span, Ssrc, Time};
use crate::protocol::wire::{PacketHeader, Rtcp};

/// How long a sender goes on after the peer's BYE, in case the peer is only restarting.
const RESTART_GRACE: Span = Span::secs(3);

/// How long after a BYE its sender's packets may still arrive (RFC 3550 §6.2.1).
const BYE_HOLD: Span = Span::millis(500);

/// What RTCP has shown of the peer.
pub enum PeerState {
    /// No report has come.
    Unknown,
    /// Its reports come from this SSRC.
    Reporting(Ssrc),
    /// These SSRCs said BYE.
    Left { ssrcs: Vec<Ssrc>, ignore_until: Time, end_at: Time },
}

impl PeerState {
    /// The state after a BYE. An endpoint that `stays` waits for the next peer for ever.
    pub fn left(now: Time, ssrcs: &[Ssrc], stays: bool) -> Self {
        let end_at = if stays { Time::NEVER } else { now + RESTART_GRACE };
        Self::Left { ssrcs: ssrcs.to_vec(), ignore_until: now + BYE_HOLD, end_at }
    }

    pub fn ssrc(&self) -> Option<Ssrc> {
        if let Self::Reporting(ssrc) = self { Some(*ssrc) } else { None }
    }

    pub fn has_left(&self) -> bool {
        matches!(self, Self::Left { .. })
    }

    /// Learns the peer's SSRC from the first report. After that, only a report on our stream `own`
    /// can replace it. Returns whether that happened.
    pub fn update_reporter(&mut self, packets: &[Rtcp], own: Ssrc) -> bool {
        let known = self.ssrc();
        if let Some(Rtcp::Report { ssrc, blocks, .. }) = packets.first()
            && (known.is_none() || blocks.iter().any(|block| block.ssrc == own))
        {
            *self = Self::Reporting(*ssrc);
        }
        known.is_some() && known != self.ssrc()
    }

    /// Whether the packet is a late one from the peer that left, and so not from a new peer.
    pub fn is_late_after_bye(&self, now: Time, packet: &[u8]) -> bool {
        let Self::Left { ssrcs, ignore_until, .. } = self else { return false };
        now < *ignore_until
            && PacketHeader::peek(packet).is_some_and(|header| ssrcs.contains(&header.ssrc))
    }

    /// When to end the call, unless a new peer has come.
    pub fn deadline(&self) -> Time {
        if let Self::Left { end_at, .. } = self { *end_at } else { Time::NEVER }
    }
}
