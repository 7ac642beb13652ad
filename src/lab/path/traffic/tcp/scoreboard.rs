//! Which segments have arrived, and which are lost: RACK (RFC 8985 §6).

use std::collections::{BTreeSet, VecDeque};

use super::Ack;
use super::rtt_estimator::RttEstimator;
use crate::protocol::model::{Span, Time};

/// `DupThresh`: with this many segments through beyond a gap, it is not put down to reordering.
const REORDERING_THRESHOLD: u64 = 3;

#[derive(Default)]
pub struct Scoreboard {
    /// The oldest segment that is not acknowledged cumulatively.
    first: u64,
    /// From `first` on.
    segments: VecDeque<SegmentState>,
    /// In the order of sending. One whose segment has since arrived or gone again is stale.
    transmissions: VecDeque<SentSegment>,
    lost: BTreeSet<u64>,
    in_flight: u64,
    transmitted: u64,
    /// The latest transmission that is known to have arrived, and its round trip.
    newest_through: (u64, Span),
    reordering_seen: bool,
    /// Each widens the reordering window (`reo_wnd_mult`).
    false_alarms: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum SegmentState {
    InFlight(SentSegment),
    Lost,
    Arrived,
}

#[derive(Clone, Copy, PartialEq)]
struct SentSegment {
    /// Its place among all transmissions, from 1.
    order: u64,
    number: u64,
    sent: Time,
    repeated: bool,
}

impl Scoreboard {
    pub fn first(&self) -> u64 {
        self.first
    }

    /// The first segment that has never been sent.
    pub fn end(&self) -> u64 {
        self.first + self.segments.len() as u64
    }

    /// `pipe` of RFC 6675.
    pub fn in_flight(&self) -> u64 {
        self.in_flight
    }

    pub fn first_lost(&self) -> Option<u64> {
        self.lost.first().copied()
    }

    /// The latest segment that is in flight.
    pub fn last_in_flight(&self) -> Option<u64> {
        let index =
            self.segments.iter().rposition(|state| matches!(state, SegmentState::InFlight(_)))?;
        Some(self.first + index as u64)
    }

    pub fn note_sent(&mut self, now: Time, number: u64) {
        self.transmitted += 1;
        let repeated = number < self.end();
        if !repeated {
            self.segments.push_back(SegmentState::Lost);
        }
        let transmission = SentSegment { order: self.transmitted, number, sent: now, repeated };
        self.set(number, SegmentState::InFlight(transmission));
        self.transmissions.push_back(transmission);
    }

    /// Returns how many segments it is the first news of.
    pub fn note_ack(&mut self, now: Time, ack: &Ack) -> u64 {
        let through_before = self.newest_through.0;
        let mut delivered = 0;
        for number in (self.first..ack.expected).chain(ack.latest) {
            match self.state(number) {
                None | Some(SegmentState::Arrived) => continue,
                Some(SegmentState::Lost) => {}
                // It was the original that arrived, and not the retransmission.
                Some(SegmentState::InFlight(it)) if it.repeated && ack.echo < it.sent => {}
                Some(SegmentState::InFlight(it)) => {
                    self.reordering_seen |= !it.repeated && it.order < through_before;
                    self.newest_through = self.newest_through.max((it.order, now - it.sent));
                }
            }
            self.set(number, SegmentState::Arrived);
            delivered += 1;
        }
        while self.first < ack.expected {
            self.segments.pop_front();
            self.first += 1;
        }
        delivered
    }

    /// Gives up on what later segments have overtaken for long enough. Returns when to look again.
    pub fn detect_losses(
        &mut self,
        now: Time,
        round_trip: &RttEstimator,
        recovering: bool,
    ) -> Time {
        let arrived = self.segments.len() as u64 - self.in_flight - self.lost.len() as u64;
        let hasty = !self.reordering_seen && (recovering || arrived >= REORDERING_THRESHOLD);
        let quarters = if hasty { 0.0 } else { f64::from(self.false_alarms) + 1.0 };
        let patience = (round_trip.least / 4.0 * quarters).min(round_trip.smoothed);
        let (newest, its_round_trip) = self.newest_through;
        while let Some(&oldest) = self.transmissions.front().filter(|it| it.order <= newest) {
            if self.state(oldest.number) == Some(SegmentState::InFlight(oldest)) {
                let overdue = oldest.sent + its_round_trip + patience;
                if now < overdue {
                    return overdue;
                }
                self.set(oldest.number, SegmentState::Lost);
            }
            self.transmissions.pop_front();
        }
        Time::NEVER
    }

    pub fn give_up_on_all(&mut self) {
        for number in self.first..self.end() {
            if let Some(SegmentState::InFlight(_)) = self.state(number) {
                self.set(number, SegmentState::Lost);
            }
        }
    }

    /// What was taken for lost was only late. All that a timeout gave up on is in flight again.
    pub fn note_false_alarm(&mut self) {
        (self.reordering_seen, self.false_alarms) = (true, self.false_alarms.saturating_add(1));
        for index in (0..self.transmissions.len()).rev() {
            let transmission = self.transmissions[index];
            if self.state(transmission.number) == Some(SegmentState::Lost) {
                self.set(transmission.number, SegmentState::InFlight(transmission));
            }
        }
    }

    fn state(&self, number: u64) -> Option<SegmentState> {
        self.segments.get(number.checked_sub(self.first)? as usize).copied()
    }

    fn set(&mut self, number: u64, state: SegmentState) {
        match std::mem::replace(&mut self.segments[(number - self.first) as usize], state) {
            SegmentState::InFlight(_) => self.in_flight -= 1,
            SegmentState::Lost => _ = self.lost.remove(&number),
            SegmentState::Arrived => {}
        }
        match state {
            SegmentState::InFlight(_) => self.in_flight += 1,
            SegmentState::Lost => _ = self.lost.insert(number),
            SegmentState::Arrived => {}
        }
    }
}
