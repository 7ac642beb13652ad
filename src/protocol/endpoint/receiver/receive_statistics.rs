//! Sequence number validation and reception statistics for one SSRC: the loss and the interarrival
//! jitter of a report block (RFC 3550 §6.4.1, A.1, A.3 and A.8).
//!
//! Two departures from the RFC keep the loss accurate. A duplicate is not counted as received, as it
//! would hide a loss. A gap that reordering may still fill is left to the next report.

use super::duplicate_filter::{DuplicateFilter, SEQUENCE_WINDOW};
use super::rtp_time_mapper::MAX_SEQUENCE_STEP_AT_JUMP;
use crate::protocol::model::{ClockRate, ReportBlock, Span, Ssrc, Time, Unwrapper};

/// A longer jump ahead in sequence numbers is a restart, not a loss.
const MAX_DROPOUT: i64 = 3000;

/// A packet that is further behind, but has a later timestamp, also indicates a restart.
const MAX_MISORDER: i64 = 100;

/// A larger change in transit time indicates a restart, unless the sequence numbers are continuous.
/// No queue is this long.
const MAX_TIMESTAMP_JUMP: Span = Span::secs(30);

/// How long a gap is left out of reports, in case it is only reordering.
const REORDER_WINDOW: Span = Span::millis(50);

/// The result of validating a packet's sequence number and timestamp.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum SequenceCheck {
    New,
    Duplicate,
    /// It does not fit the stream, and is dropped. If the next packet follows it, that is a restart.
    OutOfRange,
    Restarted,
}

/// A stream's counters at one moment.
#[derive(Debug, Clone, Copy)]
struct SequenceProgress {
    /// The extended highest sequence number received.
    highest: i64,
    received: i64,
}

/// The reception state of one SSRC: the `source` structure of RFC 3550 §A.1.
pub struct ReceiveStatistics {
    pub ssrc: Ssrc,
    pub last_arrival: Time,
    clock: ClockRate,
    sequences: Unwrapper<16>,
    duplicates: DuplicateFilter,
    /// `base_seq`.
    first_sequence: i64,
    progress: SequenceProgress,
    reported: SequenceProgress,
    /// When the newest gap opened, and the counters before it.
    before_gap: Option<(Time, SequenceProgress)>,
    /// `bad_seq`: the sequence number that would confirm a restart.
    restart_sequence: Option<u16>,
    /// The arrival time of the last packet with a known payload type.
    last_media_arrival: Time,
    last_media_timestamp: u32,
    /// The timestamp of the packet with the highest sequence number.
    highest_timestamp: u32,
    /// J, in ticks.
    jitter: f64,
}

impl ReceiveStatistics {
    /// Starts at a stream's first packet, which must then be [admitted](Self::admit).
    pub fn new(now: Time, ssrc: Ssrc, clock: ClockRate, sequence: u16, timestamp: u32) -> Self {
        let mut sequences = Unwrapper::default();
        let first_sequence = sequences.extend(sequence);
        let progress = SequenceProgress { highest: first_sequence - 1, received: 0 };
        Self {
            ssrc,
            last_arrival: now,
            clock,
            sequences,
            duplicates: DuplicateFilter::new(first_sequence),
            first_sequence,
            progress,
            reported: progress,
            before_gap: None,
            restart_sequence: None,
            last_media_arrival: now,
            last_media_timestamp: timestamp,
            highest_timestamp: timestamp,
            jitter: 0.0,
        }
    }

    /// Validates a packet, and counts it if it is new.
    pub fn admit(&mut self, now: Time, sequence: u16, timestamp: u32) -> SequenceCheck {
        let extended = self.sequences.peek(sequence);
        let ahead = extended - self.progress.highest;
        let ticks = timestamp.wrapping_sub(self.last_media_timestamp).cast_signed();
        // |D|
        let transit_change = (now - self.last_media_arrival - self.clock.span(ticks.into())).abs();
        let has_jumped = transit_change > MAX_TIMESTAMP_JUMP;
        let is_continuous =
            ahead.abs() <= MAX_SEQUENCE_STEP_AT_JUMP && !self.duplicates.contains(extended);
        let is_later = timestamp.wrapping_sub(self.highest_timestamp).cast_signed() > 0;
        let is_out_of_range = !(1 - SEQUENCE_WINDOW..=MAX_DROPOUT).contains(&ahead)
            || (ahead < -MAX_MISORDER && is_later)
            || (has_jumped && !is_continuous);
        if is_out_of_range {
            let is_restart = self.restart_sequence == Some(sequence);
            self.restart_sequence = Some(sequence.wrapping_add(1));
            return if is_restart { SequenceCheck::Restarted } else { SequenceCheck::OutOfRange };
        }
        self.restart_sequence = None;
        if !self.count_packet(now, sequence) {
            return SequenceCheck::Duplicate;
        }
        if ahead > 0 {
            self.highest_timestamp = timestamp;
        }
        if !has_jumped {
            self.jitter +=
                (transit_change.as_secs() * f64::from(self.clock.0) - self.jitter) / 16.0;
        }
        self.last_media_arrival = now;
        self.last_media_timestamp = timestamp;
        SequenceCheck::New
    }

    /// Counts a packet of an unknown payload type, whose timestamp may use another clock. Returns
    /// whether it is new, and fits the stream's sequence numbers.
    pub fn admit_unknown_type(&mut self, now: Time, sequence: u16) -> bool {
        let ahead = self.sequences.peek(sequence) - self.progress.highest;
        (-MAX_MISORDER..=MAX_DROPOUT).contains(&ahead) && self.count_packet(now, sequence)
    }

    /// Whether this sequence number follows the highest, allowing for a few lost packets.
    pub fn is_continued_by(&self, sequence: u16) -> bool {
        let ahead = self.sequences.peek(sequence) - self.progress.highest;
        (1..=MAX_SEQUENCE_STEP_AT_JUMP).contains(&ahead)
    }

    /// Returns false for a duplicate, which is not counted.
    fn count_packet(&mut self, now: Time, sequence: u16) -> bool {
        let extended = self.sequences.extend(sequence);
        if !self.duplicates.insert(extended) {
            return false;
        }
        if extended > self.progress.highest + 1 && self.before_recent_gap(now).is_none() {
            self.before_gap = Some((now, self.progress));
        }
        self.progress.highest = self.progress.highest.max(extended);
        if extended >= self.first_sequence {
            self.progress.received += 1;
        }
        self.last_arrival = now;
        true
    }

    pub fn packets_expected(&self) -> i64 {
        self.progress.highest + 1 - self.first_sequence
    }

    pub fn packets_received(&self) -> i64 {
        self.progress.received
    }

    /// The counters before a gap that reordering may still fill, if there is one.
    fn before_recent_gap(&self, now: Time) -> Option<SequenceProgress> {
        let (opened, progress) = self.before_gap?;
        (now - opened < REORDER_WINDOW).then_some(progress)
    }

    /// The next report block, without LSR and DLSR. There is none if no packet has arrived since the
    /// last one (§6.4).
    pub fn report(&mut self, now: Time) -> Option<ReportBlock> {
        if self.progress.received == self.reported.received {
            return None;
        }
        let progress = match self.before_recent_gap(now) {
            Some(before_gap) if before_gap.received > self.reported.received => before_gap,
            _ => self.progress,
        };
        let previous = std::mem::replace(&mut self.reported, progress);
        let expected = progress.highest - previous.highest;
        let lost = expected - (progress.received - previous.received);
        let cumulative_lost = progress.highest + 1 - self.first_sequence - progress.received;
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
        let mut statistics =
            ReceiveStatistics::new(at(0), Ssrc(1), ClockRate::VIDEO, sequences[0], 0);
        let admit =
            |(n, &sequence): (i64, _)| statistics.admit(at(10 * n), sequence, 900 * n as u32);
        let checks = (0..).zip(sequences).map(admit).collect();
        (statistics, checks)
    }

    fn losses(statistics: &mut ReceiveStatistics, millis: i64) -> Option<(u8, i32, u32)> {
        let block = statistics.report(at(millis))?;
        Some((block.fraction_lost, block.cumulative_lost, block.highest_sequence))
    }

    #[test]
    fn a_swap_across_the_wrap_loses_nothing() {
        assert_eq!(losses(&mut stream(&[65534, 0, 65535, 1]).0, 1000), Some((0, 0, 65537)));
    }

    #[test]
    fn a_duplicate_hides_no_loss_and_silence_gets_no_block() {
        let (mut statistics, checks) = stream(&[1, 2, 2, 4]);
        assert_eq!(checks[2], SequenceCheck::Duplicate);
        assert_eq!(losses(&mut statistics, 1000), Some((64, 1, 4)));
        assert_eq!(losses(&mut statistics, 2000), None);
    }

    #[test]
    fn a_fresh_gap_waits_for_the_next_report() {
        let (mut statistics, _) = stream(&[1, 2, 4]);
        assert_eq!(losses(&mut statistics, 25), Some((0, 0, 2)));
        assert_eq!(losses(&mut statistics, 1000), Some((128, 1, 4)));
    }

    #[test]
    fn two_packets_in_a_row_make_a_restart_and_one_does_not() {
        use SequenceCheck::*;
        assert_eq!(
            stream(&[1, 9000, 2, 9001, 9002]).1,
            [New, OutOfRange, New, OutOfRange, Restarted]
        );
        assert_eq!(stream(&[900, 700, 701]).1, [New, OutOfRange, Restarted]);
        let (mut statistics, _) = stream(&[1]);
        let checks = [50, 51].map(|sequence| statistics.admit(at(20), sequence, 1 << 30));
        assert_eq!(checks, [OutOfRange, Restarted]);
    }

    #[test]
    fn jitter_settles_on_the_mean_change_in_transit_time() {
        let (mut statistics, _) = stream(&[0]);
        for n in 1..200 {
            statistics.admit(at(10 * n + n % 2 * 4), n as u16, 900 * n as u32);
        }
        assert!((358..=360).contains(&statistics.report(at(3000)).unwrap().jitter));
    }
}
