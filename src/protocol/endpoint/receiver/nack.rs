//! The NACK generator (RFC 4585 §6.2.1). It tracks missing video packets, and decides when to request
//! their retransmission and when to give up.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::protocol::model::{Span, Time};

/// Beyond this many missing packets, a keyframe is the cheaper repair.
const MAX_MISSING: usize = 1000;

/// The bounds of the delay before the first NACK, which allows for reordering.
const MIN_REORDER_DELAY: Span = Span::millis(2);
const MAX_REORDER_DELAY: Span = Span::millis(80);

/// The factor by which each real loss shortens that delay.
const REORDER_DELAY_DECAY: f64 = 0.97;

/// The time allowed for a retransmission beyond the RTT, for the sender's pacer and for jitter.
const RETRANSMISSION_SLACK: Span = Span::millis(25);

/// How soon a NACK is duplicated, in case the first copy was lost.
const DUPLICATE_DELAY: Span = Span::millis(20);

/// How long to wait for FEC to recover a packet that cannot be retransmitted in time.
const FEC_WAIT: Span = Span::millis(400);

/// The kinds of repair that the sender offers.
#[derive(Debug, Clone, Copy)]
pub struct RepairOptions {
    pub retransmission: bool,
    /// The sender answers a duplicated NACK only once, so each NACK can be sent twice.
    pub duplicate_nacks: bool,
    pub fec: bool,
    pub rtt: Span,
}

/// The state of one missing packet.
#[derive(Clone, Copy)]
struct NackEntry {
    detected: Time,
    /// When to send a NACK, or to give up.
    deadline: Time,
    /// When the packet becomes too late to play.
    expiry: Time,
    last_request: Option<Time>,
    /// It was requested again after a timeout, so its retransmission gives no RTT sample.
    was_retried: bool,
    is_duplicate_due: bool,
}

/// The list of missing video packets, each with its NACK timer.
pub struct NackGenerator {
    /// Keyed by extended sequence number.
    missing: BTreeMap<i64, NackEntry>,
    reorder_delay: Span,
}

impl NackGenerator {
    pub fn new() -> Self {
        Self { missing: BTreeMap::new(), reorder_delay: MIN_REORDER_DELAY }
    }

    pub fn on_gap(&mut self, now: Time, gap: Range<i64>, expiry: Time) {
        if self.missing.len() + gap.clone().count() > MAX_MISSING {
            self.missing.clear();
            return;
        }
        let entry = NackEntry {
            detected: now,
            deadline: now + self.reorder_delay,
            expiry,
            last_request: None,
            was_retried: false,
            is_duplicate_due: false,
        };
        self.missing.extend(gap.map(|sequence| (sequence, entry)));
    }

    /// Handles an original packet that arrived out of order.
    pub fn on_reordered(&mut self, now: Time, sequence: i64) {
        if let Some(entry) = self.missing.remove(&sequence) {
            let needed = (now - entry.detected) * 1.25;
            self.reorder_delay = self.reorder_delay.max(needed).min(MAX_REORDER_DELAY);
        }
    }

    /// Handles a packet that RTX or FEC recovered. Returns the time since its NACK, if it was
    /// requested exactly once.
    pub fn on_recovered(&mut self, now: Time, sequence: i64) -> Option<Span> {
        let entry = self.missing.remove(&sequence)?;
        self.reorder_delay = (self.reorder_delay * REORDER_DELAY_DECAY).max(MIN_REORDER_DELAY);
        if entry.was_retried {
            return None;
        }
        Some(now - entry.last_request?)
    }

    pub fn clear_before(&mut self, sequence: i64) {
        while let Some(entry) = self.missing.first_entry().filter(|entry| *entry.key() < sequence) {
            entry.remove();
        }
    }

    /// Whether this packet is missing and has not been given up.
    pub fn contains(&self, sequence: i64) -> bool {
        self.missing.contains_key(&sequence)
    }

    pub fn deadline(&self) -> Time {
        self.missing.values().map(|entry| entry.deadline).min().unwrap_or(Time::NEVER)
    }

    /// The sequence numbers to NACK now. Once one packet cannot be recovered in time, all are given
    /// up, because the frames after it cannot be decoded anyway.
    pub fn take_nacks(&mut self, now: Time, repair: RepairOptions) -> Vec<u16> {
        let timeout = repair.rtt + RETRANSMISSION_SLACK;
        let passive_wait = if repair.fec { FEC_WAIT } else { MAX_REORDER_DELAY / 2.0 };
        let mut nacks = Vec::new();
        for (&sequence, entry) in &mut self.missing {
            if entry.deadline > now {
                continue;
            }
            let give_up_at = (entry.detected + passive_wait).min(entry.expiry);
            if entry.is_duplicate_due
                && let Some(last_request) = entry.last_request
            {
                entry.is_duplicate_due = false;
                entry.deadline = last_request + timeout;
                nacks.push(sequence as u16);
            } else if repair.retransmission && now + repair.rtt <= entry.expiry {
                entry.was_retried = entry.last_request.is_some();
                entry.last_request = Some(now);
                entry.is_duplicate_due =
                    repair.duplicate_nacks && repair.rtt > DUPLICATE_DELAY * 2.0;
                entry.deadline =
                    now + if entry.is_duplicate_due { DUPLICATE_DELAY } else { timeout };
                nacks.push(sequence as u16);
            } else if now < give_up_at {
                entry.deadline = give_up_at;
            } else {
                self.missing.clear();
                return Vec::new();
            }
        }
        nacks
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    /// The times in ms at which a packet that never arrives is requested, and is given up.
    fn nack_times(retransmission: bool, fec: bool, rtt: i64) -> (Vec<i64>, i64) {
        let repair = RepairOptions {
            retransmission,
            duplicate_nacks: retransmission,
            fec,
            rtt: Span::millis(rtt),
        };
        let (mut generator, mut requested) = (NackGenerator::new(), Vec::new());
        generator.on_gap(at(0), 7..8, at(500));
        loop {
            let now = generator.deadline();
            let millis = now.since_unix().as_millis() as i64;
            requested.extend(generator.take_nacks(now, repair).iter().map(|_| millis));
            if !generator.contains(7) {
                return (requested, millis);
            }
        }
    }

    #[test]
    fn a_packet_is_asked_for_only_while_it_can_come_in_time() {
        assert_eq!(nack_times(true, false, 175), (vec![2, 22, 202, 222], 402));
        assert_eq!(nack_times(true, false, 600), (vec![], 40));
        assert_eq!(nack_times(false, true, 100), (vec![], 400));
    }

    #[test]
    fn a_path_that_reorders_earns_a_longer_wait() {
        let mut generator = NackGenerator::new();
        generator.on_gap(at(0), 7..8, at(500));
        generator.on_reordered(at(20), 7);
        generator.on_gap(at(100), 9..10, at(600));
        assert_eq!(generator.deadline(), at(125));
    }
}
