//! The video packets that have not come: when to ask for each (RFC 4585 §6.2.1), and when to
//! give up.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::protocol::model::{Span, Time};

/// The packets sought at most. For more, a keyframe is the cheaper repair.
const MAX_SOUGHT: usize = 1000;

/// The bounds of the wait for a packet that may only be out of order.
const MIN_REORDERING: Span = Span::millis(2);
const MAX_REORDERING: Span = Span::millis(80);

/// What is left of that wait after each true loss.
const REORDERING_DECAY: f64 = 0.97;

/// What a retransmission may take beyond the round trip: the sender's pacer, and jitter.
const ANSWER_SLACK: Span = Span::millis(25);

/// How soon a request is said again, in case it was lost.
const ECHO_AFTER: Span = Span::millis(20);

/// How long forward error correction is given where nothing can be asked for.
const FEC_WAIT: Span = Span::millis(400);

/// The repair on offer.
#[derive(Debug, Clone, Copy)]
pub struct RepairOptions {
    pub retransmission: bool,
    /// The sender answers a repeated request only once, so each can go twice.
    pub echo: bool,
    pub fec: bool,
    pub round_trip: Span,
}

struct NackEntry {
    noticed: Time,
    /// When to ask, or to give up.
    next_step: Time,
    /// When it would be of no use any more.
    expiry: Time,
    asked: Option<Time>,
    asked_again: bool,
    echo_owed: bool,
}

pub struct NackGenerator {
    sought: BTreeMap<i64, NackEntry>,
    reordering: Span,
}

impl NackGenerator {
    pub fn new() -> Self {
        Self { sought: BTreeMap::new(), reordering: MIN_REORDERING }
    }

    pub fn note_gap(&mut self, now: Time, gap: Range<i64>, expiry: Time) {
        if self.sought.len() + gap.clone().count() > MAX_SOUGHT {
            self.sought.clear();
            return;
        }
        let next_step = now + self.reordering;
        let sought = || NackEntry {
            noticed: now,
            next_step,
            expiry,
            asked: None,
            asked_again: false,
            echo_owed: false,
        };
        self.sought.extend(gap.map(|sequence| (sequence, sought())));
    }

    /// The packet itself came, out of order.
    pub fn note_straggler(&mut self, now: Time, sequence: i64) {
        if let Some(sought) = self.sought.remove(&sequence) {
            self.reordering =
                self.reordering.max((now - sought.noticed) * 1.25).min(MAX_REORDERING);
        }
    }

    /// A repair of the packet came. Returns the time since it was asked for, if that was once.
    pub fn note_repair(&mut self, now: Time, sequence: i64) -> Option<Span> {
        let sought = self.sought.remove(&sequence)?;
        self.reordering = (self.reordering * REORDERING_DECAY).max(MIN_REORDERING);
        sought.asked.filter(|_| !sought.asked_again).map(|asked| now - asked)
    }

    /// The packets before this one are needed no more.
    pub fn forget_before(&mut self, sequence: i64) {
        while let Some(entry) = self.sought.first_entry().filter(|entry| *entry.key() < sequence) {
            entry.remove();
        }
    }

    pub fn is_sought(&self, sequence: i64) -> bool {
        self.sought.contains_key(&sequence)
    }

    pub fn deadline(&self) -> Time {
        self.sought.values().map(|sought| sought.next_step).min().unwrap_or(Time::NEVER)
    }

    /// The packets to ask for now. Once one is past hope, all are given up: the frames behind it
    /// cannot be decoded anyway.
    pub fn take_requests(&mut self, now: Time, means: RepairOptions) -> Vec<u16> {
        let mut requests = Vec::new();
        for (&sequence, sought) in self.sought.iter_mut().filter(|entry| entry.1.next_step <= now) {
            let unasked = if means.fec { FEC_WAIT } else { MAX_REORDERING / 2.0 };
            let last_hope = (sought.noticed + unasked).min(sought.expiry);
            let patience = means.round_trip + ANSWER_SLACK;
            if let Some(asked) = sought.asked.filter(|_| std::mem::take(&mut sought.echo_owed)) {
                sought.next_step = asked + patience;
                requests.push(sequence as u16);
            } else if means.retransmission && now + means.round_trip <= sought.expiry {
                sought.asked_again = sought.asked.replace(now).is_some();
                sought.echo_owed = means.echo && means.round_trip > ECHO_AFTER * 2.0;
                sought.next_step = now + if sought.echo_owed { ECHO_AFTER } else { patience };
                requests.push(sequence as u16);
            } else if now < last_hope {
                sought.next_step = last_hope;
            } else {
                self.sought.clear();
                return Vec::new();
            }
        }
        requests
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    /// When a packet that never comes is asked for, and when it is given up.
    fn story(retransmission: bool, fec: bool, round_trip: i64) -> (Vec<i64>, i64) {
        let means = RepairOptions {
            retransmission,
            echo: retransmission,
            fec,
            round_trip: Span::millis(round_trip),
        };
        let (mut missing, mut asked) = (NackGenerator::new(), Vec::new());
        missing.note_gap(at(0), 7..8, at(500));
        loop {
            let now = missing.deadline();
            let millis = now.since_unix().as_millis() as i64;
            asked.extend(missing.take_requests(now, means).iter().map(|_| millis));
            if !missing.is_sought(7) {
                return (asked, millis);
            }
        }
    }

    #[test]
    fn a_packet_is_asked_for_only_while_it_can_come_in_time() {
        assert_eq!(story(true, false, 175), (vec![2, 22, 202, 222], 402));
        assert_eq!(story(true, false, 600), (vec![], 40));
        assert_eq!(story(false, true, 100), (vec![], 400));
    }

    #[test]
    fn a_path_that_reorders_earns_a_longer_wait() {
        let mut missing = NackGenerator::new();
        missing.note_gap(at(0), 7..8, at(500));
        missing.note_straggler(at(20), 7);
        missing.note_gap(at(100), 9..10, at(600));
        assert_eq!(missing.deadline(), at(125));
    }
}
