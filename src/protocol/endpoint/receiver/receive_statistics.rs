//! One SSRC's reception statistics (RFC 3550 §6.4.1, A.1, A.3 and A.8).
//!
//! Two departures keep the loss true. A duplicate is not counted as received, where it would hide
//! a loss. A gap that reordering may yet fill is left to the next report.

use super::duplicate_filter::{DuplicateFilter, REMEMBERED};
use super::rtp_time_mapper::MAX_SEQUENCE_STEP_AT_JUMP;
use crate::protocol::model::{ClockRate, ReportBlock, Span, Ssrc, Time, Unwrapper};

/// MAX_DROPOUT: a longer jump ahead is a restart, and no loss.
const MAX_DROPOUT: i64 = 3000;

/// MAX_MISORDER: a packet further behind, yet with a later timestamp, is a restart too.
const MAX_MISORDER: i64 = 100;

/// So is a timestamp this far from what the time of arrival suggests, unless the sequence numbers
/// run on. No queue is as long.
const MAX_TIMESTAMP_JUMP: Span = Span::secs(30);

/// How long a gap stays out of the reports.
const REORDERING: Span = Span::millis(50);

/// What a packet is to its stream.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SequenceCheck {
    Fresh,
    Duplicate,
    /// It does not fit. It is dropped, and if the next follows it, the sender has restarted.
    Stray,
    Restarted,
}

/// How far a stream has come.
#[derive(Debug, Clone, Copy)]
struct SequenceProgress {
    highest: i64,
    received: i64,
}

pub struct ReceiveStatistics {
    pub ssrc: Ssrc,
    pub last_arrival: Time,
    clock: ClockRate,
    sequences: Unwrapper<16>,
    seen: DuplicateFilter,
    first: i64,
    progress: SequenceProgress,
    reported: SequenceProgress,
    /// When the newest gap opened, and the progress before it.
    before_gap: Option<(Time, SequenceProgress)>,
    after_stray: Option<u16>,
    /// The arrival and the timestamp of the last packet of the stream's own media.
    last_media: (Time, u32),
    /// That of the highest sequence number.
    highest_timestamp: u32,
    /// J, in ticks.
    jitter: f64,
}

impl ReceiveStatistics {
    /// Begins at a stream's first packet, which is yet to be [admitted](Self::admit).
    pub fn new(now: Time, ssrc: Ssrc, clock: ClockRate, sequence: u16, timestamp: u32) -> Self {
        let mut sequences = Unwrapper::default();
        let first = sequences.extend(sequence);
        let progress = SequenceProgress { highest: first - 1, received: 0 };
        Self {
            ssrc,
            last_arrival: now,
            clock,
            sequences,
            seen: DuplicateFilter::new(first),
            first,
            progress,
            reported: progress,
            before_gap: None,
            after_stray: None,
            last_media: (now, timestamp),
            highest_timestamp: timestamp,
            jitter: 0.0,
        }
    }

    pub fn admit(&mut self, now: Time, sequence: u16, timestamp: u32) -> SequenceCheck {
        let extended = self.sequences.peek(sequence);
        let ahead = extended - self.progress.highest;
        let ticks = timestamp.wrapping_sub(self.last_media.1).cast_signed();
        // D: the change in transit time since the last packet.
        let change = ((now - self.last_media.0) - self.clock.span(ticks.into())).abs();
        let has_jumped = change > MAX_TIMESTAMP_JUMP;
        let runs_on = ahead.abs() <= MAX_SEQUENCE_STEP_AT_JUMP && !self.seen.contains(extended);
        let is_later = timestamp.wrapping_sub(self.highest_timestamp).cast_signed() > 0;
        let fits = (1 - REMEMBERED..=MAX_DROPOUT).contains(&ahead)
            && (ahead >= -MAX_MISORDER || !is_later)
            && (!has_jumped || runs_on);
        if !fits {
            let follows = self.after_stray.replace(sequence.wrapping_add(1)) == Some(sequence);
            return if follows { SequenceCheck::Restarted } else { SequenceCheck::Stray };
        }
        self.after_stray = None;
        if !self.count(now, sequence) {
            return SequenceCheck::Duplicate;
        }
        if ahead > 0 {
            self.highest_timestamp = timestamp;
        }
        if !has_jumped {
            self.jitter += (change.as_secs() * f64::from(self.clock.0) - self.jitter) / 16.0;
        }
        self.last_media = (now, timestamp);
        SequenceCheck::Fresh
    }

    /// Takes a packet of another payload type, whose timestamp may be of another clock. Returns
    /// whether it is new, and fits the stream's sequence numbers.
    pub fn admit_other(&mut self, now: Time, sequence: u16) -> bool {
        let ahead = self.sequences.peek(sequence) - self.progress.highest;
        (-MAX_MISORDER..=MAX_DROPOUT).contains(&ahead) && self.count(now, sequence)
    }

    /// Whether this sequence number comes just after the highest, but for a few lost packets.
    pub fn is_continued_by(&self, sequence: u16) -> bool {
        let ahead = self.sequences.peek(sequence) - self.progress.highest;
        (1..=MAX_SEQUENCE_STEP_AT_JUMP).contains(&ahead)
    }

    /// Counts a packet as received, and returns true, unless it is a duplicate.
    fn count(&mut self, now: Time, sequence: u16) -> bool {
        let extended = self.sequences.extend(sequence);
        if !self.seen.insert(extended) {
            return false;
        }
        if extended > self.progress.highest + 1 && self.open_gap(now).is_none() {
            self.before_gap = Some((now, self.progress));
        }
        self.progress.highest = self.progress.highest.max(extended);
        self.progress.received += i64::from(extended >= self.first);
        self.last_arrival = now;
        true
    }

    /// The packets expected so far, and those that came.
    pub fn counts(&self) -> (i64, i64) {
        (self.progress.highest + 1 - self.first, self.progress.received)
    }

    fn open_gap(&self, now: Time) -> Option<SequenceProgress> {
        self.before_gap.filter(|gap| now - gap.0 < REORDERING).map(|gap| gap.1)
    }

    /// The next block, without the fields that echo a sender report. A stream that has been
    /// silent since the last gets none (§6.4).
    pub fn report(&mut self, now: Time) -> Option<ReportBlock> {
        if self.progress.received == self.reported.received {
            return None;
        }
        let settled = self.open_gap(now).filter(|gap| gap.received > self.reported.received);
        let progress = settled.unwrap_or(self.progress);
        let before = std::mem::replace(&mut self.reported, progress);
        let expected = progress.highest - before.highest;
        let lost = expected - (progress.received - before.received);
        let cumulative_lost = progress.highest + 1 - self.first - progress.received;
        Some(ReportBlock {
            ssrc: self.ssrc,
            fraction_lost: (lost * 256 / expected.max(1)).clamp(0, 255) as u8,
            cumulative_lost: cumulative_lost.min(i32::MAX.into()) as i32,
            highest_sequence: progress.highest as u32,
            jitter: self.jitter as u32,
            ..ReportBlock::default()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(millis: i64) -> Time {
        Time::from_unix(Span::millis(millis))
    }

    /// A stream whose packets come 10 ms apart, with timestamps to match.
    fn stream(sequences: &[u16]) -> (ReceiveStatistics, Vec<SequenceCheck>) {
        let mut reception =
            ReceiveStatistics::new(at(0), Ssrc(1), ClockRate::VIDEO, sequences[0], 0);
        let admit =
            |(n, &sequence): (i64, _)| reception.admit(at(10 * n), sequence, 900 * n as u32);
        let verdicts = (0..).zip(sequences).map(admit).collect();
        (reception, verdicts)
    }

    fn losses(reception: &mut ReceiveStatistics, millis: i64) -> Option<(u8, i32, u32)> {
        let block = reception.report(at(millis))?;
        Some((block.fraction_lost, block.cumulative_lost, block.highest_sequence))
    }

    #[test]
    fn a_swap_across_the_wrap_loses_nothing() {
        assert_eq!(losses(&mut stream(&[65534, 0, 65535, 1]).0, 1000), Some((0, 0, 65537)));
    }

    #[test]
    fn a_duplicate_hides_no_loss_and_silence_gets_no_block() {
        let (mut reception, verdicts) = stream(&[1, 2, 2, 4]);
        assert_eq!(verdicts[2], SequenceCheck::Duplicate);
        assert_eq!(losses(&mut reception, 1000), Some((64, 1, 4)));
        assert_eq!(losses(&mut reception, 2000), None);
    }

    #[test]
    fn a_fresh_gap_waits_for_the_next_report() {
        let (mut reception, _) = stream(&[1, 2, 4]);
        assert_eq!(losses(&mut reception, 25), Some((0, 0, 2)));
        assert_eq!(losses(&mut reception, 1000), Some((128, 1, 4)));
    }

    #[test]
    fn two_packets_in_a_row_make_a_restart_and_one_does_not() {
        use SequenceCheck::*;
        assert_eq!(stream(&[1, 9000, 2, 9001, 9002]).1, [Fresh, Stray, Fresh, Stray, Restarted]);
        assert_eq!(stream(&[900, 700, 701]).1, [Fresh, Stray, Restarted]);
        let (mut reception, _) = stream(&[1]);
        let verdicts = [50, 51].map(|sequence| reception.admit(at(20), sequence, 1 << 30));
        assert_eq!(verdicts, [Stray, Restarted]);
    }

    #[test]
    fn jitter_settles_on_the_mean_change_in_transit_time() {
        let (mut reception, _) = stream(&[0]);
        for n in 1..200 {
            reception.admit(at(10 * n + n % 2 * 4), n as u16, 900 * n as u32);
        }
        assert!((358..=360).contains(&reception.report(at(3000)).unwrap().jitter));
    }
}
