//! When each packet of one numbering came, and which of them are yet to be reported.

use std::collections::VecDeque;

use crate::protocol::endpoint::receiver::duplicate_filter::REMEMBERED;
use crate::protocol::model::{Ecn, Ssrc, Time};
use crate::protocol::wire::{PacketRun, PacketStatus, Twcc};

/// Sequence numbers are extended.
pub struct ArrivalLog {
    pub ssrc: Ssrc,
    pub last_arrival: Time,
    /// From the sequence number `first` up to the highest that has come.
    slots: VecDeque<Option<(Time, Ecn)>>,
    first: i64,
    /// Where the next report begins. A straggler moves it back (RFC 8888 §3.1).
    unreported: i64,
    after_stray: Option<u16>,
    /// Whether the last report had packets of this log.
    pub was_reported: bool,
}

impl ArrivalLog {
    /// Begins at a packet that is yet to be [noted](Self::note).
    pub fn new(now: Time, ssrc: Ssrc, sequence: u16) -> Self {
        Self {
            ssrc,
            last_arrival: now,
            slots: VecDeque::new(),
            first: sequence.into(),
            unreported: sequence.into(),
            after_stray: None,
            was_reported: false,
        }
    }

    fn end(&self) -> i64 {
        self.first + self.slots.len() as i64
    }

    /// The sequence numbers that the next reports must cover.
    pub fn pending(&self) -> usize {
        (self.end() - self.unreported) as usize
    }

    /// Returns whether the packet is the highest so far.
    pub fn note(&mut self, now: Time, sequence: u16, ecn: Ecn) -> bool {
        let ahead = i64::from(sequence.wrapping_sub(self.end() as u16).cast_signed());
        if ahead.abs() >= REMEMBERED {
            // As in RFC 3550 §A.1, it takes two packets in a row to begin anew.
            if self.after_stray.replace(sequence.wrapping_add(1)) != Some(sequence) {
                return false;
            }
            *self = Self::new(now, self.ssrc, sequence);
            return self.note(now, sequence, ecn);
        }
        (self.after_stray, self.last_arrival) = (None, now);
        let extended = self.end() + ahead;
        self.make_room(extended);
        match &mut self.slots[(extended - self.first) as usize] {
            slot @ None => *slot = Some((now, ecn)),
            // A copy changes nothing, unless it alone bears the mark.
            Some((_, first)) if ecn == Ecn::Ce && *first != Ecn::Ce => *first = ecn,
            Some(_) => return false,
        }
        self.unreported = self.unreported.min(extended).max(self.first);
        ahead >= 0
    }

    fn make_room(&mut self, sequence: i64) {
        while sequence < self.first {
            self.slots.push_front(None);
            self.first -= 1;
        }
        while sequence >= self.end() {
            if self.slots.len() as i64 == REMEMBERED {
                self.slots.pop_front();
                self.first += 1;
            }
            self.slots.push_back(None);
        }
    }

    /// Up to `most` pending sequence numbers, with offsets from `now`. Where none is pending, the
    /// run is empty and names the highest.
    pub fn take(&mut self, now: Time, most: usize) -> PacketRun {
        let begin = self.unreported.min(self.end() - 1) as u16;
        let mut run = PacketRun { ssrc: self.ssrc, begin, ..Default::default() };
        let mut previous = None;
        for slot in self.slots.range((self.unreported - self.first) as usize..).take(most) {
            if let Some((at, ecn)) = *slot {
                let delta = at - previous.replace(at).unwrap_or(at);
                if delta.abs() > Twcc::MAX_DELTA {
                    break;
                }
                run.receipts.push(PacketStatus { place: run.count, offset: Some(at - now), ecn });
            }
            run.count += 1;
        }
        self.unreported += i64::from(run.count);
        self.was_reported = run.count > 0;
        run
    }
}
