//! Puts video packets in order, and gives out only whole frames in an unbroken chain from a
//! keyframe. So a damaged picture never reaches the decoder.

use std::collections::BTreeMap;

use bytes::Bytes;

use crate::model::{Codec, DataSize};

/// What is held at most, with [`PIECE_COST`] for each packet: a second at 200 Mbit/s.
pub const MOST_HELD: DataSize = DataSize::bytes(32 << 20);

/// What holding a packet costs beside its payload, so that empty ones are bounded too.
const PIECE_COST: DataSize = DataSize::bytes(256);

/// The packets held behind a gap at most, so that a stream without keyframes takes little memory.
const MOST_WAITING: usize = 4096;

/// A video packet.
#[derive(Debug, Clone)]
pub struct Piece {
    pub codec: Codec,
    pub ticks: i64,
    pub starts_keyframe: bool,
    pub marker: bool,
    /// Empty in a packet of padding alone.
    pub payload: Bytes,
}

impl Piece {
    fn cost(&self) -> DataSize {
        DataSize::of(&self.payload) + PIECE_COST
    }
}

#[derive(Default)]
pub struct Assembly {
    /// The sequence number that the chain needs next. Absent until a keyframe begins.
    next: Option<i64>,
    /// The frame in the making, up to `next`.
    partial: Vec<Piece>,
    waiting: BTreeMap<i64, Piece>,
    held: DataSize,
}

impl Assembly {
    /// Returns whether the packet is in time. Each sequence number must come once at most.
    pub fn insert(&mut self, sequence: i64, piece: Piece) -> bool {
        if self.next.is_some_and(|next| sequence < next) {
            return false;
        }
        // H.264 may start a keyframe twice over: with its parameters, and with its first slice.
        let begun = self.partial.first().is_some_and(|first| first.ticks == piece.ticks);
        if piece.starts_keyframe && !begun && self.next != Some(sequence) {
            self.partial.clear();
            self.waiting = self.waiting.split_off(&sequence);
            self.held = self.waiting.values().map(Piece::cost).sum();
            self.next = Some(sequence);
        }
        self.held += piece.cost();
        self.waiting.insert(sequence, piece);
        if self.held > MOST_HELD || self.waiting.len() > MOST_WAITING {
            *self = Self::default();
        }
        true
    }

    /// The packets of the next whole frame.
    pub fn pop_frame(&mut self) -> Option<Vec<Piece>> {
        loop {
            let next = self.next?;
            let entry = self.waiting.first_entry().filter(|entry| *entry.key() == next)?;
            let piece = entry.get();
            let is_padding = piece.payload.is_empty();
            // Some senders never set the marker. A frame then ends where the next begins.
            if !is_padding && self.partial.first().is_some_and(|first| first.ticks != piece.ticks) {
                return Some(self.take_partial());
            }
            let piece = entry.remove();
            self.next = Some(next + 1);
            let ends_frame = piece.marker;
            if is_padding {
                self.held -= piece.cost();
            } else {
                self.partial.push(piece);
            }
            if ends_frame && !is_padding {
                return Some(self.take_partial());
            }
        }
    }

    fn take_partial(&mut self) -> Vec<Piece> {
        self.held -= self.partial.iter().map(Piece::cost).sum();
        std::mem::take(&mut self.partial)
    }

    /// Ends the chain: only a keyframe will do.
    pub fn break_chain(&mut self) {
        self.take_partial();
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
    fn piece(sequence: i64) -> Piece {
        let payload = Bytes::from(vec![sequence as u8]);
        let (starts_keyframe, marker) = (sequence % 15 == 0, sequence % 3 == 2);
        Piece { codec: Codec::Vp8, ticks: sequence / 3, starts_keyframe, marker, payload }
    }

    fn frames(arrivals: impl IntoIterator<Item = (i64, Piece)>) -> Vec<Vec<u8>> {
        let (mut assembly, mut frames) = (Assembly::default(), Vec::new());
        for (sequence, piece) in arrivals {
            assembly.insert(sequence, piece);
            while let Some(frame) = assembly.pop_frame() {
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
        let plain = |sequence| Piece { marker: false, ..piece(sequence) };
        let padding = Piece { payload: Bytes::new(), ..piece(8) };
        assert_eq!(frames((0..).zip([plain(0), plain(1), padding, plain(3)])), [[0, 1]]);
    }

    #[test]
    fn a_frame_without_end_is_not_held_for_ever() {
        let (mut assembly, payload) = (Assembly::default(), Bytes::from(vec![0; 60_000]));
        for sequence in 0..1000 {
            assembly.insert(sequence, Piece { payload: payload.clone(), ..piece(sequence.min(1)) });
            assert!(assembly.pop_frame().is_none() && assembly.held <= MOST_HELD);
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
