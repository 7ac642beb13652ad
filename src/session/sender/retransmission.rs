//! Which lost packets to send again (RFC 4588).

use std::collections::VecDeque;

use crate::model::{DataSize, Rate, Span, Time};

/// How long a packet is kept. No receiver waits longer for one.
const KEPT_FOR: Span = Span::secs(2);

/// The packets kept at most: a quarter of the sequence numbers, so that a NACK is unambiguous.
const MOST_KEPT: usize = 1 << 14;

/// The share of the video's budget that retransmissions may take in the long run.
const BUDGET_SHARE: f64 = 0.5;

/// How much of the budget they may take at once. Past that, a keyframe is the cheaper repair.
const BURST: Span = Span::millis(300);

/// The burst allowed at any rate: eight full packets.
const LEAST_BURST: DataSize = DataSize::bytes(9600);

/// A packet that is asked for this late has no time for a second retransmission.
const LAST_CHANCE: Span = Span::millis(250);

/// How things stand as a request comes.
#[derive(Debug, Clone, Copy)]
pub struct Circumstances {
    pub round_trip: Option<Span>,
    /// The payload rate that video and its repair share.
    pub budget: Rate,
    pub fec: bool,
}

struct Kept<P> {
    packet: P,
    payload: DataSize,
    sent: Time,
    /// When it was first asked for, and when it last went again.
    resent: Option<(Time, Time)>,
}

/// The answer to a request for one packet.
#[derive(Debug, PartialEq, Eq)]
pub enum Answer<P> {
    Send {
        packet: P,
        copies: usize,
    },
    /// It is on its way already, or a later keyframe has made it needless.
    Nothing,
    /// The allowance is spent.
    Keyframe,
}

/// The video packets since the last keyframe began, in order and without a gap.
pub struct History<P> {
    kept: VecDeque<Kept<P>>,
    newest: u16,
    /// Retransmitted payload that the allowance has not yet made up for, as of `settled`.
    spent: DataSize,
    settled: Time,
}

impl<P: Clone> History<P> {
    pub fn new(now: Time) -> Self {
        Self { kept: VecDeque::new(), newest: 0, spent: DataSize::ZERO, settled: now }
    }

    pub fn keep(&mut self, now: Time, sequence: u16, packet: P, payload: DataSize) {
        while self.kept.len() >= MOST_KEPT
            || self.kept.front().is_some_and(|old| now - old.sent > KEPT_FOR)
        {
            self.kept.pop_front();
        }
        self.kept.push_back(Kept { packet, payload, sent: now, resent: None });
        self.newest = sequence;
    }

    /// Call it as a keyframe begins.
    pub fn forget(&mut self) {
        self.kept.clear();
    }

    pub fn answer(&mut self, now: Time, sequence: u16, circumstances: Circumstances) -> Answer<P> {
        let Circumstances { round_trip, budget, fec } = circumstances;
        self.spent -= budget * BUDGET_SHARE * (now - self.settled);
        self.settled = now;
        let age = usize::from(self.newest.wrapping_sub(sequence));
        let Some(index) = self.kept.len().checked_sub(age + 1) else { return Answer::Nothing };
        let kept = &mut self.kept[index];
        let first_asked = kept.resent.map_or(now, |resent| resent.0);
        let round_trip = round_trip.unwrap_or(first_asked - kept.sent);
        if kept.resent.is_some_and(|resent| now - resent.1 < round_trip * 0.75) {
            return Answer::Nothing;
        }
        // Where one more round trip would freeze the picture, the packet goes twice.
        let is_last_chance = kept.resent.is_some() || (!fec && now - kept.sent > LAST_CHANCE);
        let copies = if is_last_chance { 2 } else { 1 };
        let spent = self.spent + kept.payload * copies as f64;
        if spent > (budget * BURST).max(LEAST_BURST) {
            return Answer::Keyframe;
        }
        (self.spent, kept.resent) = (spent, Some((first_asked, now)));
        Answer::Send { packet: kept.packet.clone(), copies }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    /// A hundred packets across the wrap.
    fn history() -> History<u16> {
        let mut history = History::new(at(0));
        for sequence in (0..100).map(|n| 65_500_u16.wrapping_add(n)) {
            history.keep(at(0), sequence, sequence, DataSize::bytes(1000));
        }
        history
    }

    fn ask(history: &mut History<u16>, millis: i64, sequence: u16) -> Answer<u16> {
        let (round_trip, budget) = (Some(Span::millis(100)), Rate::kbps(800.0));
        history.answer(at(millis), sequence, Circumstances { round_trip, budget, fec: false })
    }

    #[test]
    fn a_packet_goes_again_once_a_round_trip() {
        let history = &mut history();
        assert_eq!(ask(history, 100, 65_535), Answer::Send { packet: 65_535, copies: 1 });
        assert_eq!(ask(history, 150, 65_535), Answer::Nothing);
        assert_eq!(ask(history, 220, 65_535), Answer::Send { packet: 65_535, copies: 2 });
        assert_eq!(ask(history, 300, 5), Answer::Send { packet: 5, copies: 2 });
        assert_eq!(
            [ask(history, 300, 65_499), ask(history, 300, 64)],
            [Answer::Nothing, Answer::Nothing]
        );
    }

    #[test]
    fn a_long_run_of_losses_gets_a_keyframe_until_the_allowance_returns() {
        let history = &mut history();
        assert_eq!(
            (0..60).position(|sequence| ask(history, 100, sequence) == Answer::Keyframe),
            Some(30)
        );
        assert_eq!(ask(history, 110, 50), Answer::Keyframe);
        assert_eq!(ask(history, 125, 50), Answer::Send { packet: 50, copies: 1 });
    }
}
