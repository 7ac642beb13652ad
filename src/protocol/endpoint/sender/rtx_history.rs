//! The sender's side of NACK: the packets kept for retransmission (RTX, RFC 4588), and its budget.

use std::collections::{BTreeMap, VecDeque};

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// How long a packet is kept. No receiver waits longer for one.
const MAX_AGE: Span = Span::secs(2);

/// The packets kept at most: a quarter of the sequence numbers, so that a NACK is unambiguous.
const MAX_PACKETS: usize = 1 << 14;

/// The share of the video's budget that retransmissions may take in the long run.
const BUDGET_SHARE: f64 = 0.5;

/// How much of the budget they may take at once. Past that, a keyframe is the cheaper repair.
const MAX_BURST: Span = Span::millis(300);

/// The burst allowed at any rate: eight full packets.
const MIN_BURST: DataSize = DataSize::bytes(9600);

/// A packet that is asked for this late has no time for a second retransmission.
const LAST_CHANCE: Span = Span::millis(250);

/// The state of the path and the sender when a NACK arrives.
#[derive(Debug, Clone, Copy)]
pub struct RtxContext {
    pub round_trip: Option<Span>,
    /// The payload rate that video and its repair share.
    pub budget: Rate,
    /// FEC is being sent.
    pub fec: bool,
}

/// A packet that can be retransmitted.
struct StoredPacket<P> {
    packet: P,
    payload: DataSize,
    sent: Time,
    resent: Option<ResendTimes>,
}

/// When a packet was first retransmitted, and when last.
#[derive(Clone, Copy)]
struct ResendTimes {
    first: Time,
    last: Time,
}

/// The video packets since the last keyframe began, in order and without a gap.
pub struct RtxHistory<P> {
    packets: VecDeque<StoredPacket<P>>,
    newest: u16,
    /// A leaky bucket of retransmitted payload, as of `updated`.
    spent: DataSize,
    updated: Time,
}

impl<P: Clone> RtxHistory<P> {
    pub fn new(now: Time) -> Self {
        Self { packets: VecDeque::new(), newest: 0, spent: DataSize::ZERO, updated: now }
    }

    pub fn push(&mut self, now: Time, sequence: u16, packet: P, payload: DataSize) {
        while self.packets.len() >= MAX_PACKETS
            || self.packets.front().is_some_and(|old| now - old.sent > MAX_AGE)
        {
            self.packets.pop_front();
        }
        self.packets.push_back(StoredPacket { packet, payload, sent: now, resent: None });
        self.newest = sequence;
    }

    /// Call this when a keyframe or a recovery frame begins: no earlier packet is of use after it.
    pub fn clear(&mut self) {
        self.packets.clear();
    }

    /// The packets to retransmit for one NACK, or none if the budget does not cover them all. Part
    /// of a repair is of no use, so nothing is then sent or charged, and a keyframe must follow.
    pub fn handle_nack(&mut self, now: Time, lost: &[u16], context: RtxContext) -> Option<Vec<P>> {
        self.spent -= context.budget * BUDGET_SHARE * (now - self.updated);
        self.updated = now;
        let mut copies = BTreeMap::new();
        for &sequence in lost {
            let age = usize::from(self.newest.wrapping_sub(sequence));
            if let Some(index) = self.packets.len().checked_sub(age + 1) {
                copies.insert(index, self.packets[index].copies(now, context));
            }
        }
        copies.retain(|_, count| *count > 0);
        let cost: DataSize =
            copies.iter().map(|(&index, &count)| self.packets[index].payload * count as f64).sum();
        if cost > DataSize::ZERO && self.spent + cost > (context.budget * MAX_BURST).max(MIN_BURST)
        {
            return None;
        }
        self.spent += cost;
        let mut resend = Vec::new();
        for (index, count) in copies {
            let stored = &mut self.packets[index];
            let first = stored.resent.map_or(now, |resent| resent.first);
            stored.resent = Some(ResendTimes { first, last: now });
            resend.extend(std::iter::repeat_n(stored.packet.clone(), count));
        }
        Some(resend)
    }
}

impl<P> StoredPacket<P> {
    /// How many copies to send for a NACK that comes now.
    fn copies(&self, now: Time, context: RtxContext) -> usize {
        let Some(resent) = self.resent else {
            // Where one more round trip would freeze the picture, the packet goes twice.
            let is_last_chance = !context.fec && now - self.sent > LAST_CHANCE;
            return if is_last_chance { 2 } else { 1 };
        };
        let round_trip = context.round_trip.unwrap_or(resent.first - self.sent);
        let is_in_flight = now - resent.last < round_trip * 0.75;
        if is_in_flight { 0 } else { 2 }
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
            history.push(at(0), sequence, sequence, DataSize::bytes(1000));
        }
        history
    }

    fn nack(history: &mut RtxHistory<u16>, millis: i64, lost: &[u16]) -> Option<Vec<u16>> {
        let (round_trip, budget) = (Some(Span::millis(100)), Rate::kbps(800.0));
        history.handle_nack(at(millis), lost, RtxContext { round_trip, budget, fec: false })
    }

    #[test]
    fn a_packet_goes_again_once_a_round_trip() {
        let history = &mut history();
        assert_eq!(nack(history, 100, &[65_535, 65_535]), Some(vec![65_535]));
        assert_eq!(nack(history, 150, &[65_535]), Some(vec![]));
        assert_eq!(nack(history, 220, &[65_535]), Some(vec![65_535; 2]));
        assert_eq!(nack(history, 300, &[5]), Some(vec![5; 2]));
        assert_eq!(nack(history, 300, &[65_499, 64]), Some(vec![]));
    }

    #[test]
    fn a_long_run_of_losses_gets_a_keyframe_until_the_allowance_returns() {
        let history = &mut history();
        assert_eq!(
            (0..60).position(|sequence| nack(history, 100, &[sequence]).is_none()),
            Some(30)
        );
        assert_eq!(nack(history, 110, &[50]), None);
        assert_eq!(nack(history, 125, &[50]), Some(vec![50]));
    }

    #[test]
    fn a_nack_that_is_declined_costs_nothing() {
        let history = &mut history();
        assert_eq!(nack(history, 100, &Vec::from_iter(0..31)), None);
        assert_eq!(nack(history, 100, &Vec::from_iter(0..30)), Some(Vec::from_iter(0..30)));
    }
}
