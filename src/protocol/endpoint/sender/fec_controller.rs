//! How much forward error correction (FEC) to send, and which packets each FEC packet protects.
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

/// How long a repair may take before the picture freezes: the jitter buffer's delay, plus a
/// gap between frames that is just short of a freeze.
pub const REPAIR_TIME: Span = Span::millis(360);

/// The share of packets that retransmission may leave unrepaired in that time.
const MAX_RESIDUAL_LOSS: f64 = 0.001;

/// Under this loss, even one repair packet in eight costs more than other kinds of repair.
const MIN_LOSS: f64 = 0.005;

/// The losses expected in a group, at which the code leaves about 0.5% of them after five groups.
const LOSSES_PER_GROUP: f64 = 0.14;

/// From this loss on, so many frames would wait for a retransmission that the video stutters.
const STUTTER_LOSS: f64 = 0.025;

/// A retransmission within this round trip delays a frame by no more than FEC does.
const SHORT_ROUND_TRIP: Span = Span::millis(40);

/// A retransmission that takes longer than this freezes the picture.
const FREEZE_ROUND_TRIP: Span = Span::millis(200);

/// What the amount of FEC depends on.
#[derive(Debug, Clone, Copy)]
pub struct FecInputs {
    /// The loss to expect, from 0 to 1.
    pub loss: f64,
    /// The loss that most recent reports show. Random loss has this, and bursts of congestion do not.
    pub median_loss: f64,
    /// A recent report had some loss, however little.
    pub has_recent_loss: bool,
    /// The round trip with the queues empty.
    pub min_round_trip: Span,
    /// The present round trip, which a retransmission would take.
    pub round_trip: Span,
}

/// The number of video packets for each repair packet, or none where retransmission is enough.
///
/// Without `has_spare_rate`, FEC would take the video under its minimum rate, and is sent only
/// against loss that nothing else can repair. `is_on` adds hysteresis.
pub fn group_size(
    inputs: FecInputs,
    has_rtx: bool,
    has_spare_rate: bool,
    is_on: bool,
) -> Option<usize> {
    let round_trip = has_rtx.then_some(inputs.min_round_trip);
    let against_loss = group_size_against_loss(inputs.loss, round_trip, is_on);
    let against_delay = group_size_against_delay(inputs, is_on).filter(|_| has_spare_rate);
    against_loss.into_iter().chain(against_delay).min()
}

/// The FEC that keeps frames from waiting for retransmissions, where that would stutter or freeze.
fn group_size_against_delay(inputs: FecInputs, is_on: bool) -> Option<usize> {
    let hysteresis = if is_on { 1.25 } else { 1.0 };
    let loss = inputs.loss.min(inputs.median_loss);
    if loss * hysteresis >= STUTTER_LOSS && inputs.min_round_trip > SHORT_ROUND_TRIP {
        return Some(((LOSSES_PER_GROUP / loss).round() as usize).clamp(2, COVERAGE.len()));
    }
    let would_freeze = inputs.round_trip * hysteresis > FREEZE_ROUND_TRIP;
    (would_freeze && inputs.has_recent_loss).then_some(COVERAGE.len())
}

/// The FEC that repairs what retransmission cannot repair within [`REPAIR_TIME`]. `round_trip` is
/// absent if there is no retransmission.
fn group_size_against_loss(loss: f64, round_trip: Option<Span>, is_on: bool) -> Option<usize> {
    let retransmissions = match round_trip {
        Some(round_trip) => (REPAIR_TIME / round_trip.max(Span::millis(1))).floor(),
        None => 0.0,
    };
    let assumed_loss = if is_on { loss * 1.25 } else { loss };
    let residual_loss = assumed_loss.powf(retransmissions + 1.0);
    if assumed_loss < MIN_LOSS || residual_loss <= MAX_RESIDUAL_LOSS {
        return None;
    }
    // Where one retransmission is in time, the code has only to catch what that misses.
    let losses = if retransmissions >= 1.0 { LOSSES_PER_GROUP * 2.0 } else { LOSSES_PER_GROUP };
    Some(((losses / loss).round() as usize).clamp(2, COVERAGE.len()))
}

/// Groups the video packets `P`, and selects those that each repair packet protects.
pub struct FecController<P> {
    group_size: Option<usize>,
    packets_in_group: usize,
    /// The packets that are yet to be protected, each with what is left of its [`COVERAGE`].
    recent: VecDeque<(P, u8)>,
}

impl<P: Clone> FecController<P> {
    pub fn new() -> Self {
        Self { group_size: None, packets_in_group: 0, recent: VecDeque::new() }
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

    /// Takes a video packet as it was sent. After a group's last, returns the packets to protect.
    ///
    /// A group is one packet shorter or longer if it then ends with a frame, so that the frame's
    /// repair does not wait for the next frame.
    pub fn push(&mut self, packet: &P, packets_left_in_frame: usize) -> Option<Vec<P>> {
        let group_size = self.group_size?;
        self.recent.push_back((packet.clone(), COVERAGE[self.packets_in_group]));
        self.packets_in_group += 1;
        let needed = match packets_left_in_frame {
            0 => group_size - 1,
            1 => group_size + 1,
            _ => group_size,
        };
        if self.packets_in_group < needed.clamp(2, COVERAGE.len()) {
            return None;
        }
        self.packets_in_group = 0;
        let mut protected = Vec::new();
        for (packet, coverage) in &mut self.recent {
            if *coverage & 1 == 1 {
                protected.push(packet.clone());
            }
            *coverage >>= 1;
        }
        self.recent.retain(|(_, coverage)| *coverage != 0);
        Some(protected)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_is_on_only_where_retransmission_is_too_slow_and_grows_with_loss() {
        let size = |loss, millis| group_size_against_loss(loss, Some(Span::millis(millis)), false);
        assert_eq!([size(0.0, 600), size(0.003, 600), size(0.05, 110)], [None; 3]);
        assert_eq!([size(0.01, 600), size(0.05, 600), size(0.3, 600)], [Some(8), Some(3), Some(2)]);
        assert_eq!([size(0.02, 250), size(0.05, 250)], [None, Some(6)]);
        assert_eq!(group_size_against_loss(0.05, None, false), Some(3));
    }

    #[test]
    fn the_code_is_also_on_where_waiting_for_retransmissions_would_stutter_or_freeze() {
        let inputs = |loss, min_millis, millis| FecInputs {
            loss,
            median_loss: loss,
            has_recent_loss: loss > 0.0,
            min_round_trip: Span::millis(min_millis),
            round_trip: Span::millis(millis),
        };
        let size = |inputs| group_size(inputs, true, true, false);
        let (lossy, queued) = (inputs(0.05, 100, 110), inputs(0.001, 100, 400));
        assert_eq!([size(lossy), size(queued)], [Some(3), Some(8)]);
        let bursty = FecInputs { median_loss: 0.0, ..lossy };
        for other in [bursty, inputs(0.05, 30, 40), inputs(0.02, 100, 110), inputs(0.0, 100, 400)] {
            assert_eq!(size(other), None, "{other:?}");
        }
        assert_eq!(group_size(lossy, true, false, false), None);
    }

    #[test]
    fn a_group_ends_with_a_frame_that_is_one_packet_shorter_or_longer() {
        for (frame_size, expected) in
            [(2, vec![1]), (3, vec![2]), (4, vec![3]), (6, vec![2, 5]), (1, vec![])]
        {
            let mut fec = FecController::new();
            fec.set_group_size(Some(3));
            let ends =
                (0..frame_size).filter(|index| fec.push(index, frame_size - 1 - index).is_some());
            assert_eq!(Vec::from_iter(ends), expected);
        }
    }

    #[test]
    fn each_repair_covers_its_own_group_and_reaches_back_within_a_mask() {
        let mut fec = FecController::new();
        fec.set_group_size(Some(8));
        let repairs: Vec<Vec<u32>> = (0..160).filter_map(|packet| fec.push(&packet, 2)).collect();
        assert_eq!(repairs.len(), 20);
        assert!(repairs[19].ends_with(&[152, 153, 154, 155, 156, 157, 158, 159]));
        assert_eq!(repairs[19][0], 106);
    }
}
