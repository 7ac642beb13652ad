//! The TCP sender's SACK scoreboard, with RACK loss detection (RFC 8985 §6).

use std::collections::{BTreeSet, VecDeque};

use super::rate_sampler::{DeliveryState, RateSampler};
use super::rtt_estimator::TcpRttEstimator;
use super::segment::TcpAck;
use crate::protocol::model::{Span, Time};

/// With this many segments acknowledged beyond a gap, the gap is not attributed to reordering.
const DUP_THRESH: u64 = 3;

/// The state of every segment that is sent but not cumulatively acknowledged.
#[derive(Default)]
pub struct Scoreboard {
    /// The oldest segment that is not acknowledged cumulatively.
    first_unacked: u64,
    /// From `first_unacked` on.
    segments: VecDeque<SegmentState>,
    /// In sending order. An entry is stale if its segment has since been acknowledged or sent
    /// again.
    transmissions: VecDeque<SentSegment>,
    lost: BTreeSet<u64>,
    in_flight: u64,
    transmitted: u64,
    /// The `order` and the RTT of the latest transmission that is known to have arrived.
    newest_delivered: (u64, Span),
    reordering_seen: bool,
    /// Each one widens the reordering window (`reo_wnd_mult`).
    spurious_recoveries: u32,
    pub rate_sampler: RateSampler,
}

/// The state of one segment on the scoreboard.
#[derive(Clone, Copy, PartialEq)]
enum SegmentState {
    InFlight(SentSegment),
    Lost,
    Acked,
}

/// One transmission of a segment.
#[derive(Clone, Copy, PartialEq)]
struct SentSegment {
    /// Its position among all transmissions, from 1.
    order: u64,
    number: u64,
    sent: Time,
    is_retransmission: bool,
    delivery: DeliveryState,
}

impl Scoreboard {
    pub fn first_unacked(&self) -> u64 {
        self.first_unacked
    }

    /// The first segment that has never been sent.
    pub fn next_unsent(&self) -> u64 {
        self.first_unacked + self.segments.len() as u64
    }

    /// `pipe` of RFC 6675.
    pub fn in_flight(&self) -> u64 {
        self.in_flight
    }

    /// The segments that are marked as lost, and not yet sent again.
    pub fn lost(&self) -> u64 {
        self.lost.len() as u64
    }

    pub fn first_lost(&self) -> Option<u64> {
        self.lost.first().copied()
    }

    /// The latest segment that is in flight.
    pub fn last_in_flight(&self) -> Option<u64> {
        let index =
            self.segments.iter().rposition(|state| matches!(state, SegmentState::InFlight(_)))?;
        Some(self.first_unacked + index as u64)
    }

    pub fn handle_sent(&mut self, now: Time, number: u64) {
        self.transmitted += 1;
        let is_retransmission = number < self.next_unsent();
        if !is_retransmission {
            self.segments.push_back(SegmentState::Lost);
        }
        let delivery = self.rate_sampler.handle_sent(now, self.in_flight);
        let transmission =
            SentSegment { order: self.transmitted, number, sent: now, is_retransmission, delivery };
        self.set(number, SegmentState::InFlight(transmission));
        self.transmissions.push_back(transmission);
    }

    /// Returns the number of newly acknowledged segments.
    pub fn handle_ack(&mut self, now: Time, ack: &TcpAck) -> u64 {
        let newest_before = self.newest_delivered.0;
        let mut delivered = 0;
        for number in (self.first_unacked..ack.expected).chain(ack.sacks) {
            match self.state(number) {
                None | Some(SegmentState::Acked) => continue,
                Some(SegmentState::Lost) => {}
                // It was the original that arrived, and not the retransmission.
                Some(SegmentState::InFlight(it)) if it.is_retransmission && ack.echo < it.sent => {}
                Some(SegmentState::InFlight(it)) => {
                    self.reordering_seen |= !it.is_retransmission && it.order < newest_before;
                    self.newest_delivered = self.newest_delivered.max((it.order, now - it.sent));
                    self.rate_sampler.handle_delivered(it.sent, it.delivery);
                }
            }
            self.set(number, SegmentState::Acked);
            delivered += 1;
        }
        while self.first_unacked < ack.expected {
            self.segments.pop_front();
            self.first_unacked += 1;
        }
        delivered
    }

    /// Marks segments as lost if a later one has arrived and the reordering window has passed.
    /// Returns when to check again.
    pub fn detect_losses(&mut self, now: Time, rtt: &TcpRttEstimator, recovering: bool) -> Time {
        let sacked = self.segments.len() as u64 - self.in_flight - self.lost.len() as u64;
        let skip_reordering_window = !self.reordering_seen && (recovering || sacked >= DUP_THRESH);
        let quarters =
            if skip_reordering_window { 0.0 } else { f64::from(self.spurious_recoveries) + 1.0 };
        let reordering_window = (rtt.min / 4.0 * quarters).min(rtt.smoothed);
        let (newest, rack_rtt) = self.newest_delivered;
        while let Some(&oldest) = self.transmissions.front().filter(|it| it.order <= newest) {
            if self.state(oldest.number) == Some(SegmentState::InFlight(oldest)) {
                let lost_at = oldest.sent + rack_rtt + reordering_window;
                if now < lost_at {
                    return lost_at;
                }
                self.set(oldest.number, SegmentState::Lost);
            }
            self.transmissions.pop_front();
        }
        Time::NEVER
    }

    pub fn mark_all_lost(&mut self) {
        for number in self.first_unacked..self.next_unsent() {
            if let Some(SegmentState::InFlight(_)) = self.state(number) {
                self.set(number, SegmentState::Lost);
            }
        }
    }

    /// Widens the reordering window, and puts the segments that a timeout marked as lost back in
    /// flight.
    pub fn undo_spurious_losses(&mut self) {
        self.reordering_seen = true;
        self.spurious_recoveries = self.spurious_recoveries.saturating_add(1);
        for index in (0..self.transmissions.len()).rev() {
            let transmission = self.transmissions[index];
            if self.state(transmission.number) == Some(SegmentState::Lost) {
                self.set(transmission.number, SegmentState::InFlight(transmission));
            }
        }
    }

    fn state(&self, number: u64) -> Option<SegmentState> {
        self.segments.get(number.checked_sub(self.first_unacked)? as usize).copied()
    }

    fn set(&mut self, number: u64, state: SegmentState) {
        match std::mem::replace(&mut self.segments[(number - self.first_unacked) as usize], state) {
            SegmentState::InFlight(_) => self.in_flight -= 1,
            SegmentState::Lost => _ = self.lost.remove(&number),
            SegmentState::Acked => {}
        }
        match state {
            SegmentState::InFlight(_) => self.in_flight += 1,
            SegmentState::Lost => _ = self.lost.insert(number),
            SegmentState::Acked => {}
        }
    }
}
