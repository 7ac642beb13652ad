//! Which lost packets to send again (RFC 4588).

use std::collections::{BTreeMap, VecDeque};

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// How long a packet is kept. No receiver waits longer for one.
const KEPT_FOR: Span = Span::secs(2);

/// The packets kept at most: a quarter of the sequence numbers, so that a NACK is unambiguous.
const MAX_KEPT: usize = 1 << 14;

/// The share of the video's budget that retransmissions may take in the long run.
const BUDGET_SHARE: f64 = 0.5;

/// How much of the budget they may take at once. Past that, a keyframe is the cheaper repair.
const BURST: Span = Span::millis(300);

/// The burst allowed at any rate: eight full packets.
const MIN_BURST: DataSize = DataSize::bytes(9600);

/// A packet that is asked for this late has no time for a second retransmission.
const LAST_CHANCE: Span = Span::millis(250);

/// How things stand as a request comes.
#[derive(Debug, Clone, Copy)]
pub struct RtxContext {
    pub round_trip: Option<Span>,
    /// The payload rate that video and its repair share.
    pub budget: Rate,
    pub fec: bool,
}

struct StoredPacket<P> {
    packet: P,
    payload: DataSize,
    sent: Time,
    /// When it was first asked for, and when it last went again.
    resent: Option<(Time, Time)>,
}

/// The video packets since the last keyframe began, in order and without a gap.
pub struct RtxHistory<P> {
    kept: VecDeque<StoredPacket<P>>,
    newest: u16,
    /// Retransmitted payload that the allowance has not yet made up for, as of `settled`.
    spent: DataSize,
    settled: Time,
}

impl<P: Clone> RtxHistory<P> {
    pub fn new(now: Time) -> Self {
        Self { kept: VecDeque::new(), newest: 0, spent: DataSize::ZERO, settled: now }
    }

    pub fn keep(&mut self, now: Time, sequence: u16, packet: P, payload: DataSize) {
        while self.kept.len() >= MAX_KEPT
            || self.kept.front().is_some_and(|old| now - old.sent > KEPT_FOR)
        {
            self.kept.pop_front();
        }
        self.kept.push_back(StoredPacket { packet, payload, sent: now, resent: None });
        self.newest = sequence;
    }

    /// Call it as a keyframe begins.
    pub fn forget(&mut self) {
        self.kept.clear();
    }

    /// The packets to send for one NACK. It gives none if the allowance does not cover them all:
    /// part of a repair is of no use, so nothing is sent or charged, and a keyframe must follow.
    pub fn answer(&mut self, now: Time, lost: &[u16], circumstances: RtxContext) -> Option<Vec<P>> {
        let budget = circumstances.budget;
        self.spent -= budget * BUDGET_SHARE * (now - self.settled);
        self.settled = now;
        let ages = lost.iter().map(|&sequence| usize::from(self.newest.wrapping_sub(sequence)));
        let indices = ages.filter_map(|age| self.kept.len().checked_sub(age + 1));
        let copies: BTreeMap<usize, usize> =
            indices.map(|index| (index, self.kept[index].copies(now, circumstances))).collect();
        let cost: DataSize =
            copies.iter().map(|(&index, &copies)| self.kept[index].payload * copies as f64).sum();
        if cost > DataSize::ZERO && self.spent + cost > (budget * BURST).max(MIN_BURST) {
            return None;
        }
        self.spent += cost;
        let mut packets = Vec::new();
        for (index, copies) in copies.into_iter().filter(|&(_, copies)| copies > 0) {
            let kept = &mut self.kept[index];
            kept.resent = Some((kept.resent.map_or(now, |resent| resent.0), now));
            packets.extend(std::iter::repeat_n(kept.packet.clone(), copies));
        }
        Some(packets)
    }
}

impl<P> StoredPacket<P> {
    /// How many times to send the packet for a request that comes now.
    fn copies(&self, now: Time, circumstances: RtxContext) -> usize {
        let Some((first_asked, last_resent)) = self.resent else {
            // Where one more round trip would freeze the picture, the packet goes twice.
            let is_last_chance = !circumstances.fec && now - self.sent > LAST_CHANCE;
            return if is_last_chance { 2 } else { 1 };
        };
        let round_trip = circumstances.round_trip.unwrap_or(first_asked - self.sent);
        let is_on_its_way = now - last_resent < round_trip * 0.75;
        if is_on_its_way { 0 } else { 2 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    /// A hundred packets across the wrap.
    fn history() -> RtxHistory<u16> {
        let mut history = RtxHistory::new(at(0));
        for sequence in (0..100).map(|n| 65_500_u16.wrapping_add(n)) {
            history.keep(at(0), sequence, sequence, DataSize::bytes(1000));
        }
        history
    }

    fn ask(history: &mut RtxHistory<u16>, millis: i64, lost: &[u16]) -> Option<Vec<u16>> {
        let (round_trip, budget) = (Some(Span::millis(100)), Rate::kbps(800.0));
        history.answer(at(millis), lost, RtxContext { round_trip, budget, fec: false })
    }

    #[test]
    fn a_packet_goes_again_once_a_round_trip() {
        let history = &mut history();
        assert_eq!(ask(history, 100, &[65_535, 65_535]), Some(vec![65_535]));
        assert_eq!(ask(history, 150, &[65_535]), Some(vec![]));
        assert_eq!(ask(history, 220, &[65_535]), Some(vec![65_535; 2]));
        assert_eq!(ask(history, 300, &[5]), Some(vec![5; 2]));
        assert_eq!(ask(history, 300, &[65_499, 64]), Some(vec![]));
    }

    #[test]
    fn a_long_run_of_losses_gets_a_keyframe_until_the_allowance_returns() {
        let history = &mut history();
        assert_eq!((0..60).position(|sequence| ask(history, 100, &[sequence]).is_none()), Some(30));
        assert_eq!(ask(history, 110, &[50]), None);
        assert_eq!(ask(history, 125, &[50]), Some(vec![50]));
    }

    #[test]
    fn a_nack_that_is_declined_costs_nothing() {
        let history = &mut history();
        assert_eq!(ask(history, 100, &Vec::from_iter(0..31)), None);
        assert_eq!(ask(history, 100, &Vec::from_iter(0..30)), Some(Vec::from_iter(0..30)));
    }
}
