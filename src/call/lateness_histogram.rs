//! Measures how late packets leave a pacer or a path emulator, and so whether a run can be trusted.

use std::fmt;

use crate::protocol::model::{PathEvent, Span, Time};

/// Lateness adds jitter that the case did not ask for. This much is small compared with RFC 8868's
/// 15 ms.
const MAX_TRUSTED_P99: Span = Span::millis(2);
/// A single stall this long makes a delay-based controller back off.
const MAX_TRUSTED_STALL: Span = Span::millis(100);
const BUCKET: Span = Span::micros(10);
/// The buckets cover 100 ms. The last one also counts everything later.
const BUCKETS: usize = 10_000;

/// The 99th percentile and the maximum of how late packets left.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Lateness {
    pub late_p99: Span,
    pub late_max: Span,
}

impl Lateness {
    pub fn is_trusted(self) -> bool {
        self.late_p99 <= MAX_TRUSTED_P99 && self.late_max <= MAX_TRUSTED_STALL
    }

    pub fn event(self, t: Time) -> PathEvent {
        let Self { late_p99, late_max } = self;
        PathEvent::Timing { t, late_p99, late_max, trusted: self.is_trusted() }
    }
}

impl fmt::Display for Lateness {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { late_p99, late_max } = self;
        write!(
            f,
            "99% of the packets left within {late_p99} of their time, and all within {late_max}"
        )
    }
}

/// A histogram of lateness, whose size does not grow with the run.
pub struct LatenessHistogram {
    counts: Vec<u64>,
    max: Span,
}

impl LatenessHistogram {
    pub fn new() -> Self {
        Self { counts: vec![0; BUCKETS], max: Span::ZERO }
    }

    pub fn add(&mut self, late: Span) {
        self.add_many(late, 1);
    }

    pub fn add_many(&mut self, late: Span, packets: u64) {
        self.counts[((late / BUCKET) as usize).min(BUCKETS - 1)] += packets;
        self.max = self.max.max(late);
    }

    pub fn lateness(&self) -> Lateness {
        let mut spare = self.counts.iter().sum::<u64>() / 100;
        let bucket = self.counts.iter().rposition(|&count| {
            let exceeds = count > spare;
            spare = spare.saturating_sub(count);
            exceeds
        });
        let late_p99 = match bucket {
            Some(bucket) if bucket + 1 < BUCKETS => (BUCKET * (bucket + 1) as f64).min(self.max),
            _ => self.max,
        };
        Lateness { late_p99, late_max: self.max }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of 1,000 packets, `count` are this late and the others are on time.
    fn timing(count: usize, late_ms: i64) -> Lateness {
        let mut lateness = LatenessHistogram::new();
        for packet in 0..1000 {
            lateness.add(if packet < count { Span::millis(late_ms) } else { Span::micros(95) });
        }
        lateness.lateness()
    }

    #[test]
    fn a_run_is_trusted_unless_many_packets_are_late_or_one_is_very_late() {
        assert_eq!(
            timing(10, 50),
            Lateness { late_p99: Span::micros(100), late_max: Span::millis(50) }
        );
        assert_eq!(timing(11, 3).late_p99, Span::millis(3));
        assert_eq!(timing(500, 4000).late_p99, Span::secs(4));
        let trusted =
            [(10, 50), (11, 3), (1, 101), (1000, 2)].map(|(n, ms)| timing(n, ms).is_trusted());
        assert_eq!(trusted, [true, false, false, true]);
    }
}
