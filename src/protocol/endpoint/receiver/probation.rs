//! Packets that are not played, but would be if their stream took over (RFC 3550 §6.2.1).
//!
//! A sender that changes its SSRC or restarts begins with a keyframe, and that is long past by the
//! time that the new stream is believed.

use std::collections::VecDeque;

use bytes::Bytes;

use crate::protocol::model::{DataSize, PayloadFormat, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::RtpPacket;

/// How long a packet is held: twice the silence that a takeover needs.
const MAX_AGE: Span = Span::secs(1);

/// A packet may overtake the last ones of the stream before it by this much.
const MAX_REORDERING: Span = Span::millis(50);

/// What is held at most: half a second at 40 Mbit/s.
const MAX_PACKETS: usize = 2048;
const MAX_SIZE: DataSize = DataSize::bytes(4 << 20);
const MAX_SSRCS: usize = 8;

/// A packet of a known payload type, as it arrived.
pub struct MediaPacket {
    pub arrival: Time,
    pub payload: PayloadFormat,
    pub packet: RtpPacket,
    pub bytes: Bytes,
}

impl MediaPacket {
    pub fn kind(&self) -> StreamKind {
        self.payload.kind()
    }

    fn is_of(&self, kind: StreamKind, ssrc: Ssrc) -> bool {
        self.kind() == kind && self.packet.ssrc == ssrc
    }

    fn precedes(&self, next: &Self) -> bool {
        self.is_of(next.kind(), next.packet.ssrc)
            && self.packet.sequence.wrapping_add(1) == next.packet.sequence
    }
}

/// The packets of one SSRC and kind, in order of arrival. There is at least one.
struct Candidate {
    packets: VecDeque<MediaPacket>,
    /// Two of its packets have come in sequence.
    is_valid: bool,
}

#[derive(Default)]
pub struct Probation {
    /// In order of their first arrival.
    candidates: Vec<Candidate>,
    packets: usize,
    size: DataSize,
}

impl Probation {
    /// Holds a packet of video or audio, if there is room.
    pub fn hold(&mut self, media: MediaPacket) {
        self.forget(|old| media.arrival - old.arrival > MAX_AGE);
        let size = DataSize::of(&media.bytes);
        let place = self.place(media.kind(), media.packet.ssrc);
        if !matches!(media.kind(), StreamKind::Video | StreamKind::Audio)
            || self.packets == MAX_PACKETS
            || self.size + size > MAX_SIZE
            || place.is_none() && self.candidates.len() == MAX_SSRCS
        {
            return;
        }
        self.packets += 1;
        self.size += size;
        match place.map(|place| &mut self.candidates[place]) {
            Some(candidate) => {
                candidate.is_valid |=
                    candidate.packets.back().is_some_and(|it| it.precedes(&media));
                candidate.packets.push_back(media);
            }
            None => self.candidates.push(Candidate { packets: [media].into(), is_valid: false }),
        }
    }

    /// The stream being played goes on, so what came before this packet is no successor's.
    pub fn note_played(&mut self, played: &MediaPacket) {
        self.forget(|old| {
            old.kind() == played.kind() && played.arrival - old.arrival > MAX_REORDERING
        });
    }

    /// The first held packet of each stream of this kind that has had two in sequence, or that
    /// `latest` is of. The stream that came first is first.
    pub fn candidates(
        &self,
        kind: StreamKind,
        latest: &MediaPacket,
    ) -> impl Iterator<Item = &MediaPacket> {
        self.candidates.iter().filter_map(move |candidate| {
            let first = candidate.packets.front()?;
            let is_valid = candidate.is_valid || first.is_of(latest.kind(), latest.packet.ssrc);
            let is_recent = latest.arrival - first.arrival <= MAX_AGE;
            (first.kind() == kind && is_valid && is_recent).then_some(first)
        })
    }

    /// Takes a stream's packets out.
    pub fn take(&mut self, kind: StreamKind, ssrc: Ssrc) -> VecDeque<MediaPacket> {
        let Some(place) = self.place(kind, ssrc) else { return VecDeque::new() };
        let packets = self.candidates.remove(place).packets;
        self.packets -= packets.len();
        self.size -= packets.iter().map(|media| DataSize::of(&media.bytes)).sum();
        packets
    }

    /// Takes out the packets of `media`'s stream, and returns the one just before it.
    pub fn take_predecessor(&mut self, media: &MediaPacket) -> Option<MediaPacket> {
        self.take(media.kind(), media.packet.ssrc).pop_back().filter(|last| last.precedes(media))
    }

    fn place(&self, kind: StreamKind, ssrc: Ssrc) -> Option<usize> {
        let mut firsts = self.candidates.iter().map(|candidate| candidate.packets.front());
        firsts.position(|first| first.is_some_and(|first| first.is_of(kind, ssrc)))
    }

    /// Drops each stream's oldest packets for as long as they are stale.
    fn forget(&mut self, is_stale: impl Fn(&MediaPacket) -> bool) {
        for candidate in &mut self.candidates {
            while let Some(old) = candidate.packets.front().filter(|old| is_stale(old)) {
                self.packets -= 1;
                self.size -= DataSize::of(&old.bytes);
                candidate.packets.pop_front();
            }
        }
        self.candidates.retain(|candidate| !candidate.packets.is_empty());
    }
}
