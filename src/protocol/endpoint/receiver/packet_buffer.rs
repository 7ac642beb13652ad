//! Puts video packets in order, and gives out only whole frames in an unbroken chain from a
//! keyframe. So a damaged picture never reaches the decoder.
//!
//! A frame ends where the payloads say that the next starts. The marker bit tells the same sooner,
//! but senders leave it out or set it early, so it is only a hint (RFC 6184 §5.1).

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::protocol::model::{Codec, DataSize, PayloadInfo, PayloadStart, Ssrc};

/// What is held at most, with [`PIECE_COST`] for each packet: a second at 200 Mbit/s.
pub const MAX_HELD: DataSize = DataSize::bytes(32 << 20);

/// What holding a packet costs beside its payload, so that empty ones are bounded too.
const PIECE_COST: DataSize = DataSize::bytes(256);

/// The packets held behind a gap at most, so that a stream without keyframes takes little memory.
const MAX_WAITING: usize = 4096;

/// The packets without a picture that are looked through for a keyframe's parameter sets.
const MAX_HEADER_PACKETS: i64 = 64;

/// The frames for which markers are not believed, after one has come early: 10 s at 30 frames/s.
const MARKER_PROBATION: u32 = 300;

/// A packet in the video's sequence.
#[derive(Debug, Clone)]
pub struct BufferedPacket {
    pub codec: Codec,
    pub ssrc: Ssrc,
    /// As it was sent.
    pub timestamp: u32,
    pub ticks: i64,
    pub info: PayloadInfo,
    pub marker: bool,
    /// Empty in a packet of padding alone, or of another payload type.
    pub payload: Bytes,
}

impl BufferedPacket {
    fn cost(&self) -> DataSize {
        DataSize::of(&self.payload) + PIECE_COST
    }

    /// Whether it is part of the same frame as the packets before it.
    fn continues(&self, frame: &[BufferedPacket]) -> bool {
        frame.last().is_some_and(|last| match self.info.start {
            _ if last.codec != self.codec => false,
            PayloadStart::Picture => false,
            PayloadStart::Layer => last.timestamp == self.timestamp,
            PayloadStart::Continuation => true,
        })
    }
}

/// Whether decoding can start with these packets. An I picture counts if it brings parameter sets,
/// since some H.264 streams have no other keyframes.
pub fn is_keyframe<'a>(pieces: impl Iterator<Item = &'a BufferedPacket> + Clone) -> bool {
    let any = |test: fn(&PayloadInfo) -> bool| pieces.clone().any(|piece| test(&piece.info));
    any(|info| info.starts_keyframe)
        || any(|info| info.starts_intra_picture) && any(|info| info.has_parameter_sets)
}

/// What the chain of packets has come to.
pub enum AssembledFrame {
    /// The packets of a whole frame.
    Frame(Vec<BufferedPacket>),
    /// The last frame was not whole after all. It will be given out again, with the rest.
    Retraction,
}

#[derive(Default)]
pub struct PacketBuffer {
    /// The sequence number that the chain needs next. Absent until a keyframe begins.
    next: Option<i64>,
    /// The frame in the making, up to `next`.
    partial: Vec<BufferedPacket>,
    /// Whether `partial` holds more than headers.
    has_picture: bool,
    /// The last frame that was given out, until the next picture starts.
    previous: Vec<BufferedPacket>,
    waiting: BTreeMap<i64, BufferedPacket>,
    held: DataSize,
    /// The frames to go until markers are believed again.
    marker_probation: u32,
    /// Whether the last frame had no marker at its end.
    omits_markers: bool,
    /// Whether the last keyframe brought its own parameter sets.
    repeats_sets: bool,
}

impl PacketBuffer {
    /// Returns whether the packet is in time. Each sequence number must come once at most.
    ///
    /// With `lacks_sets`, only a keyframe that brings its own parameter sets can start the chain.
    pub fn insert(&mut self, sequence: i64, piece: BufferedPacket, lacks_sets: bool) -> bool {
        if self.next.is_some_and(|next| sequence < next) {
            return false;
        }
        self.held += piece.cost();
        self.waiting.insert(sequence, piece);
        // The packet may be part of a keyframe's start, or show that nothing is missing before one.
        let mut starts = [sequence, sequence + 1].into_iter();
        if let Some(start) = starts.find_map(|near| self.keyframe_start(near, lacks_sets))
            && !self.reaches(start)
        {
            self.break_chain();
            self.waiting = self.waiting.split_off(&start);
            self.held = self.waiting.values().map(BufferedPacket::cost).sum();
            self.next = Some(start);
        }
        if self.held > MAX_HELD || self.waiting.len() > MAX_WAITING {
            *self = Self::default();
        }
        true
    }

    /// The first packet of a decodable keyframe, if `near` is one of its headers or starts its picture.
    fn keyframe_start(&self, near: i64, lacks_sets: bool) -> Option<i64> {
        let is_header = |at: &i64| self.waiting.get(at).is_some_and(|it| !it.info.has_picture);
        let picture = (near..near + MAX_HEADER_PACKETS).find(|at| !is_header(at))?;
        self.waiting.get(&picture).filter(|piece| piece.info.start == PayloadStart::Picture)?;
        let headers = (picture - MAX_HEADER_PACKETS..picture).rev().take_while(is_header);
        let start = headers.last().unwrap_or(picture);
        let pieces = self.waiting.range(start..=picture).map(|(_, piece)| piece);
        // Where new parameter sets may have been lost just before it, the known ones may be of
        // another picture size.
        let may_have_lost_sets = self.repeats_sets && !self.waiting.contains_key(&(start - 1));
        let has_sets = pieces.clone().any(|piece| piece.info.has_parameter_sets);
        (is_keyframe(pieces) && (has_sets || !lacks_sets && !may_have_lost_sets)).then_some(start)
    }

    /// Whether no packet is missing between the chain and this one.
    fn reaches(&self, sequence: i64) -> bool {
        self.next.is_some_and(|next| (next..sequence).all(|at| self.waiting.contains_key(&at)))
    }

    /// Follows the chain until it comes to something, or to a missing packet.
    pub fn pop(&mut self) -> Option<AssembledFrame> {
        loop {
            let next = self.next?;
            let entry = self.waiting.first_entry().filter(|entry| *entry.key() == next)?;
            let piece = entry.get();
            if piece.payload.is_empty() {
                self.held -= entry.remove().cost();
                self.next = Some(next + 1);
                continue;
            }
            if self.has_picture && !piece.continues(&self.partial) {
                return Some(AssembledFrame::Frame(self.end_frame()));
            }
            if !self.has_picture && piece.info.has_picture {
                let previous = std::mem::take(&mut self.previous);
                if piece.continues(&previous) {
                    self.held += previous.iter().map(BufferedPacket::cost).sum();
                    self.partial.splice(..0, previous);
                    (self.has_picture, self.marker_probation) = (true, MARKER_PROBATION);
                    return Some(AssembledFrame::Retraction);
                }
            }
            let piece = entry.remove();
            self.next = Some(next + 1);
            if self.has_picture && self.partial.last().is_some_and(|last| last.marker) {
                self.marker_probation = MARKER_PROBATION;
            }
            self.has_picture |= piece.info.has_picture;
            let is_marked = piece.marker && !piece.info.is_unfinished;
            self.partial.push(BufferedPacket { marker: is_marked && self.has_picture, ..piece });
            if is_marked && self.has_picture && self.marker_probation == 0 {
                return Some(AssembledFrame::Frame(self.end_frame()));
            }
        }
    }

    /// Whether the frame in the making may be whole, though only the next could show that.
    pub fn may_be_whole(&self) -> bool {
        let may_end =
            |last: &BufferedPacket| last.marker || self.omits_markers && !last.info.is_unfinished;
        self.has_picture && self.waiting.is_empty() && self.partial.last().is_some_and(may_end)
    }

    /// Takes the frame in the making as whole.
    pub fn end_frame(&mut self) -> Vec<BufferedPacket> {
        let frame = self.take_partial();
        self.omits_markers = frame.last().is_some_and(|last| !last.marker);
        self.marker_probation = self.marker_probation.saturating_sub(1);
        if is_keyframe(frame.iter()) {
            self.repeats_sets = frame.iter().any(|piece| piece.info.has_parameter_sets);
        }
        self.previous.clone_from(&frame);
        frame
    }

    fn take_partial(&mut self) -> Vec<BufferedPacket> {
        self.held -= self.partial.iter().map(BufferedPacket::cost).sum();
        self.has_picture = false;
        std::mem::take(&mut self.partial)
    }

    /// Ends the chain: only a keyframe will do.
    pub fn break_chain(&mut self) {
        self.take_partial();
        self.previous.clear();
        self.next = None;
    }

    pub fn next(&self) -> Option<i64> {
        self.next
    }

    /// Whether packets wait that the chain has not reached.
    pub fn is_stalled(&self) -> bool {
        !self.waiting.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    /// Frames of three packets, of which every fifth is a keyframe.
    fn piece(sequence: i64) -> BufferedPacket {
        let payload = Bytes::from(vec![sequence as u8]);
        let info = PayloadInfo {
            start: if sequence % 3 == 0 {
                PayloadStart::Picture
            } else {
                PayloadStart::Continuation
            },
            has_picture: true,
            starts_keyframe: sequence % 15 == 0,
            ..PayloadInfo::default()
        };
        let (ticks, marker) = (sequence / 3, sequence % 3 == 2);
        let (codec, ssrc, timestamp) = (Codec::Vp8, Ssrc(1), ticks as u32);
        BufferedPacket { codec, ssrc, timestamp, ticks, info, marker, payload }
    }

    fn frames(arrivals: impl IntoIterator<Item = (i64, BufferedPacket)>) -> Vec<Vec<u8>> {
        let (mut assembly, mut frames) = (PacketBuffer::default(), Vec::new());
        for (sequence, piece) in arrivals {
            assembly.insert(sequence, piece, false);
            while let Some(AssembledFrame::Frame(frame)) = assembly.pop() {
                frames.push(frame.iter().map(|piece| piece.payload[0]).collect());
            }
        }
        frames
    }

    #[test]
    fn a_gap_holds_frames_back_until_it_is_filled_or_a_keyframe_comes() {
        let arrivals = [1, 0, 2, 3, 5, 6, 7, 8, 4, 10, 11, 12, 13, 14, 16, 15, 17, 9];
        let frames = frames(arrivals.map(|sequence| (sequence, piece(sequence))));
        assert_eq!(frames, [[0, 1, 2], [3, 4, 5], [6, 7, 8], [15, 16, 17]]);
    }

    #[test]
    fn padding_is_passed_over_and_a_marker_is_not_needed() {
        let plain = |sequence| BufferedPacket { marker: false, ..piece(sequence) };
        let padding =
            BufferedPacket { payload: Bytes::new(), info: PayloadInfo::default(), ..piece(8) };
        assert_eq!(frames((0..).zip([plain(0), plain(1), padding, plain(3)])), [[0, 1]]);
    }

    #[test]
    fn a_frame_without_end_is_not_held_for_ever() {
        let (mut assembly, payload) = (PacketBuffer::default(), Bytes::from(vec![0; 60_000]));
        for sequence in 0..1000 {
            assembly.insert(
                sequence,
                BufferedPacket { payload: payload.clone(), ..piece(sequence.min(1)) },
                false,
            );
            assert!(assembly.pop().is_none() && assembly.held <= MAX_HELD);
        }
        assert_eq!(assembly.next(), None);
    }

    proptest! {
        #[test]
        fn every_frame_is_whole_and_follows_the_one_it_refers_to(
            delays in prop::collection::vec(prop::option::weighted(0.95, 0_i64..12), 90),
        ) {
            let mut order: Vec<_> = (0..).zip(delays).filter_map(|(n, delay)| Some((n + delay?, n))).collect();
            order.sort();
            let mut next = 0;
            for frame in frames(order.into_iter().map(|(_, n)| (n, piece(n)))) {
                let first = frame[0];
                prop_assert_eq!(frame, [first, first + 1, first + 2]);
                prop_assert!(first == next || (first > next && first % 15 == 0));
                next = first + 3;
            }
        }
    }
}
