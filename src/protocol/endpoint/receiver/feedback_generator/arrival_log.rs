//! The arrival times and ECN marks that per-packet feedback reports.

use std::collections::VecDeque;

use crate::protocol::endpoint::receiver::duplicate_filter::SEQUENCE_WINDOW;
use crate::protocol::model::{Ecn, Ssrc, Time};
use crate::protocol::wire::{PacketRun, PacketStatus, Twcc};

/// The recent arrivals in one sequence number space, by extended sequence number.
pub struct ArrivalLog {
    pub ssrc: Ssrc,
    pub last_arrival: Time,
    /// From the sequence number `first` to the highest received.
    slots: VecDeque<Option<(Time, Ecn)>>,
    first: i64,
    /// Where the next report begins. A reordered packet moves it back (RFC 8888 §3.1).
    first_unreported: i64,
    /// `bad_seq` of RFC 3550 §A.1: the sequence number that would confirm a restart.
    restart_sequence: Option<u16>,
    /// Whether the last report covered packets of this log.
    pub was_reported: bool,
}

impl ArrivalLog {
    /// An empty log that starts at `sequence`.
    pub fn new(now: Time, ssrc: Ssrc, sequence: u16) -> Self {
        Self {
            ssrc,
            last_arrival: now,
            slots: VecDeque::new(),
            first: sequence.into(),
            first_unreported: sequence.into(),
            restart_sequence: None,
            was_reported: false,
        }
    }

    fn end(&self) -> i64 {
        self.first + self.slots.len() as i64
    }

    /// How many sequence numbers the next reports must cover.
    pub fn pending(&self) -> usize {
        (self.end() - self.first_unreported) as usize
    }

    /// Returns whether the packet has the highest sequence number so far.
    pub fn insert(&mut self, now: Time, sequence: u16, ecn: Ecn) -> bool {
        let ahead = i64::from(sequence.wrapping_sub(self.end() as u16).cast_signed());
        if ahead.abs() >= SEQUENCE_WINDOW {
            if self.restart_sequence != Some(sequence) {
                self.restart_sequence = Some(sequence.wrapping_add(1));
                return false;
            }
            *self = Self::new(now, self.ssrc, sequence);
            return self.insert(now, sequence, ecn);
        }
        self.restart_sequence = None;
        self.last_arrival = now;
        let extended = self.end() + ahead;
        self.grow_to(extended);
        match &mut self.slots[(extended - self.first) as usize] {
            slot @ None => *slot = Some((now, ecn)),
            // A duplicate matters only if it is the first copy to be marked CE.
            Some((_, logged)) if ecn == Ecn::Ce && *logged != Ecn::Ce => *logged = ecn,
            Some(_) => return false,
        }
        self.first_unreported = self.first_unreported.min(extended).max(self.first);
        ahead >= 0
    }

    fn grow_to(&mut self, sequence: i64) {
        while sequence < self.first {
            self.slots.push_front(None);
            self.first -= 1;
        }
        while sequence >= self.end() {
            if self.slots.len() as i64 == SEQUENCE_WINDOW {
                self.slots.pop_front();
                self.first += 1;
            }
            self.slots.push_back(None);
        }
    }

    /// Up to `max_count` pending sequence numbers, with arrival times relative to `now`. If none is
    /// pending, the run is empty and begins at the highest sequence number received.
    pub fn take_run(&mut self, now: Time, max_count: usize) -> PacketRun {
        let begin = self.first_unreported.min(self.end() - 1) as u16;
        let mut run = PacketRun { ssrc: self.ssrc, begin, ..Default::default() };
        let mut previous_arrival = None;
        let pending = self.slots.range((self.first_unreported - self.first) as usize..);
        for slot in pending.take(max_count) {
            if let Some((arrival, ecn)) = *slot {
                let delta = arrival - previous_arrival.unwrap_or(arrival);
                if delta.abs() > Twcc::MAX_DELTA {
                    break;
                }
                previous_arrival = Some(arrival);
                let offset = Some(arrival - now);
                run.received.push(PacketStatus { index: run.count, offset, ecn });
            }
            run.count += 1;
        }
        self.first_unreported += i64::from(run.count);
        self.was_reported = run.count > 0;
        run
    }
}
