//! Buffers the packets of SSRCs on probation (RFC 3550 §6.2.1), which are played if their stream
//! takes over.
//!
//! A sender that restarts or changes its SSRC begins with a keyframe. Without this buffer, that
//! keyframe would be gone by the time the new stream is accepted.

use std::collections::VecDeque;

use bytes::Bytes;

use super::source_table::is_media;
use crate::protocol::model::{DataSize, PayloadFormat, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::RtpPacket;

/// How long a packet is held: twice the idle time that a takeover needs.
const MAX_AGE: Span = Span::secs(1);

/// How much earlier than the old stream's last packets a new stream's packet may arrive.
const MAX_REORDERING: Span = Span::millis(50);

/// The buffer's limits: half a second at 40 Mbit/s.
const MAX_PACKETS: usize = 2048;
const MAX_SIZE: DataSize = DataSize::bytes(4 << 20);
const MAX_SSRCS: usize = 8;

/// A received RTP packet of a known payload type, with the bytes that it was parsed from.
pub struct MediaPacket {
    pub arrival: Time,
    pub format: PayloadFormat,
    pub packet: RtpPacket,
    pub bytes: Bytes,
}

impl MediaPacket {
    pub fn kind(&self) -> StreamKind {
        self.format.kind()
    }

    fn is_from(&self, kind: StreamKind, ssrc: Ssrc) -> bool {
        self.kind() == kind && self.packet.ssrc == ssrc
    }

    fn precedes(&self, next: &Self) -> bool {
        self.is_from(next.kind(), next.packet.ssrc)
            && self.packet.sequence.wrapping_add(1) == next.packet.sequence
    }
}

/// A stream on probation. It has at least one packet, and its packets are in order of arrival.
struct Candidate {
    packets: VecDeque<MediaPacket>,
    /// Two of its packets have arrived in sequence.
    is_valid: bool,
}

/// The streams that are on probation, in bounded memory.
#[derive(Default)]
pub struct Probation {
    /// In order of their first arrival.
    candidates: Vec<Candidate>,
    packet_count: usize,
    size: DataSize,
}

impl Probation {
    /// Holds a packet of video or audio, if there is room.
    pub fn hold(&mut self, media: MediaPacket) {
        self.drop_stale(|old| media.arrival - old.arrival > MAX_AGE);
        let size = DataSize::of(&media.bytes);
        let index = self.index_of(media.kind(), media.packet.ssrc);
        let is_full = self.packet_count == MAX_PACKETS
            || self.size + size > MAX_SIZE
            || (index.is_none() && self.candidates.len() == MAX_SSRCS);
        if is_full || !is_media(media.kind()) {
            return;
        }
        self.packet_count += 1;
        self.size += size;
        match index.map(|index| &mut self.candidates[index]) {
            Some(candidate) => {
                candidate.is_valid |=
                    candidate.packets.back().is_some_and(|last| last.precedes(&media));
                candidate.packets.push_back(media);
            }
            None => self.candidates.push(Candidate { packets: [media].into(), is_valid: false }),
        }
    }

    /// Drops packets that arrived before `played`. They overlap the current stream, so they cannot
    /// belong to its successor.
    pub fn on_played(&mut self, played: &MediaPacket) {
        self.drop_stale(|old| {
            old.kind() == played.kind() && played.arrival - old.arrival > MAX_REORDERING
        });
    }

    /// The first packet of each stream of this kind that could take over, oldest stream first. A stream
    /// qualifies if it has had two packets in sequence, or if `latest` belongs to it.
    pub fn candidates(
        &self,
        kind: StreamKind,
        latest: &MediaPacket,
    ) -> impl Iterator<Item = &MediaPacket> {
        self.candidates.iter().filter_map(move |candidate| {
            let first = candidate.packets.front()?;
            let is_valid = candidate.is_valid || first.is_from(latest.kind(), latest.packet.ssrc);
            let is_recent = latest.arrival - first.arrival <= MAX_AGE;
            (first.kind() == kind && is_valid && is_recent).then_some(first)
        })
    }

    /// Removes and returns a stream's packets.
    pub fn take(&mut self, kind: StreamKind, ssrc: Ssrc) -> VecDeque<MediaPacket> {
        let Some(index) = self.index_of(kind, ssrc) else { return VecDeque::new() };
        let packets = self.candidates.remove(index).packets;
        self.packet_count -= packets.len();
        self.size -= packets.iter().map(|media| DataSize::of(&media.bytes)).sum();
        packets
    }

    /// Removes the packets of `media`'s stream, and returns the last if it directly precedes `media`.
    pub fn take_predecessor(&mut self, media: &MediaPacket) -> Option<MediaPacket> {
        self.take(media.kind(), media.packet.ssrc).pop_back().filter(|last| last.precedes(media))
    }

    fn index_of(&self, kind: StreamKind, ssrc: Ssrc) -> Option<usize> {
        let mut firsts = self.candidates.iter().map(|candidate| candidate.packets.front());
        firsts.position(|first| first.is_some_and(|first| first.is_from(kind, ssrc)))
    }

    /// Drops each stream's oldest packets for as long as they are stale.
    fn drop_stale(&mut self, is_stale: impl Fn(&MediaPacket) -> bool) {
        for candidate in &mut self.candidates {
            while let Some(old) = candidate.packets.front().filter(|old| is_stale(old)) {
                self.packet_count -= 1;
                self.size -= DataSize::of(&old.bytes);
                candidate.packets.pop_front();
            }
        }
        self.candidates.retain(|candidate| !candidate.packets.is_empty());
    }
}
