//! How much forward error correction to send, and over which packets.
//!
//! A repair packet follows each group of video packets, and also covers some packets of the six
//! groups before. That is a convolutional code in FlexFEC's format: a single loss is repaired
//! within its group, and several by the next few repair packets together. Any FlexFEC receiver
//! gains from it, and ours, which solves them jointly, the most.

use std::collections::VecDeque;

use crate::protocol::model::Span;

/// For each place in a group, bit `n` says that the `n`th repair packet after it covers it. Found
/// by a greedy search for the fewest random losses left after four and seven repair packets.
const COVERAGE: [u8; 8] = [
    0b011_0111, 0b011_1101, 0b111_0011, 0b001_1111, 0b010_1011, 0b010_1001, 0b010_0101, 0b110_0011,
];

/// How long a repair may take before the picture freezes: the playout buffer, and a gap in the
/// picture that is just short of a freeze.
pub const REPAIR_TIME: Span = Span::millis(360);

/// The share of packets that retransmission may leave unrepaired in that time.
const TOLERATED: f64 = 0.001;

/// Loss under this is cheaper to repair by other means than by the thinnest code, of one in eight.
const MIN_LOSS: f64 = 0.005;

/// The losses expected in a group, at which the code leaves about 0.5% of them after five groups.
const LOSSES_PER_GROUP: f64 = 0.14;

/// The video packets for each repair packet, or none where retransmission is enough.
///
/// `round_trip` is absent if there is no retransmission. `now_on` keeps it from flapping.
pub fn group_size(loss: f64, round_trip: Option<Span>, now_on: bool) -> Option<usize> {
    let tries = round_trip.map_or(0.0, |trip| (REPAIR_TIME / trip.max(Span::millis(1))).floor());
    let feared = if now_on { loss * 1.25 } else { loss };
    let needed = feared >= MIN_LOSS && feared.powf(tries + 1.0) > TOLERATED;
    // Where one retransmission is in time, the code has only to catch what that misses.
    let per_group = LOSSES_PER_GROUP * if tries >= 1.0 { 2.0 } else { 1.0 };
    needed.then(|| ((per_group / loss).round() as usize).clamp(2, COVERAGE.len()))
}

/// The packets that repair packets are yet to cover.
pub struct FecController<P> {
    group_size: Option<usize>,
    in_group: usize,
    /// Each with what is left of its [`COVERAGE`].
    recent: VecDeque<(P, u8)>,
}

impl<P: Clone> FecController<P> {
    pub fn new() -> Self {
        Self { group_size: None, in_group: 0, recent: VecDeque::new() }
    }

    pub fn is_on(&self) -> bool {
        self.group_size.is_some()
    }

    pub fn set_group_size(&mut self, group_size: Option<usize>) {
        self.group_size = group_size;
        if group_size.is_none() {
            *self = Self::new();
        }
    }

    /// Takes a video packet as it was sent. After a group's last, gives those to cover.
    pub fn push(&mut self, packet: &P) -> Option<Vec<P>> {
        let group_size = self.group_size?;
        self.recent.push_back((packet.clone(), COVERAGE[self.in_group]));
        self.in_group += 1;
        if self.in_group < group_size {
            return None;
        }
        self.in_group = 0;
        let covered = self.recent.iter().filter(|held| held.1 & 1 == 1);
        let covered = covered.map(|held| held.0.clone()).collect();
        self.recent.retain_mut(|held| {
            held.1 >>= 1;
            held.1 != 0
        });
        Some(covered)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_is_on_only_where_retransmission_is_too_slow_and_grows_with_loss() {
        let size = |loss, millis| group_size(loss, Some(Span::millis(millis)), false);
        assert_eq!([size(0.0, 600), size(0.003, 600), size(0.05, 110)], [None; 3]);
        assert_eq!([size(0.01, 600), size(0.05, 600), size(0.3, 600)], [Some(8), Some(3), Some(2)]);
        assert_eq!([size(0.02, 250), size(0.05, 250)], [None, Some(6)]);
        assert_eq!(group_size(0.05, None, false), Some(3));
    }

    #[test]
    fn each_repair_covers_its_own_group_and_reaches_back_within_a_mask() {
        let mut protection = FecController::new();
        protection.set_group_size(Some(8));
        let repairs: Vec<Vec<u32>> =
            (0..160).filter_map(|packet| protection.push(&packet)).collect();
        assert_eq!(repairs.len(), 20);
        assert!(repairs[19].ends_with(&[152, 153, 154, 155, 156, 157, 158, 159]));
        assert_eq!(repairs[19][0], 106);
    }
}
