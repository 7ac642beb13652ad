//! Batches the driver's work at high packet rates, where waking for each packet would cost more CPU
//! time than the packets do.

use crate::protocol::model::{Span, Time};

/// Batching starts at this many datagrams per [`WINDOW`]: about 50 Mbit/s.
const MIN_BUSY_DATAGRAMS: u32 = 100;
const WINDOW: Span = Span::millis(20);

/// The minimum time between two batches of an endpoint that sends. With the batch's own work and a
/// late wake-up, it stays within the 2 ms that the pacer can catch up.
const SPACING: Span = Span::micros(750);

/// An endpoint that only receives waits for about this many datagrams, which any socket has room for,
/// and for at most this long. Arrival times come from the kernel, so they are not affected.
const RECEIVE_BATCH: f64 = 96.0;
const MAX_RECEIVE_SPACING: Span = Span::millis(4);

/// A packet rate meter that tells the driver when to sleep between iterations of its loop.
pub struct Batching {
    max_spacing: Span,
    window_start: Time,
    datagrams: u32,
    /// It is zero unless the last window was busy.
    spacing: Span,
    next_batch: Time,
}

impl Batching {
    pub fn new(sends: bool) -> Self {
        Self {
            max_spacing: if sends { SPACING } else { MAX_RECEIVE_SPACING },
            window_start: Time::default(),
            datagrams: 0,
            spacing: Span::ZERO,
            next_batch: Time::default(),
        }
    }

    /// Counts a datagram in either direction.
    pub fn count(&mut self) {
        self.datagrams = self.datagrams.saturating_add(1);
    }

    pub fn is_busy(&self) -> bool {
        self.spacing > Span::ZERO
    }

    /// The time to sleep until before the next iteration, or `None` to continue at once.
    pub fn sleep_until(&mut self, now: Time) -> Option<Time> {
        let lasted = now - self.window_start;
        if lasted >= WINDOW {
            let gap = lasted / f64::from(self.datagrams.max(1));
            let is_busy = gap <= WINDOW / f64::from(MIN_BUSY_DATAGRAMS);
            self.spacing =
                if is_busy { (gap * RECEIVE_BATCH).min(self.max_spacing) } else { Span::ZERO };
            self.window_start = now;
            self.datagrams = 0;
        }
        let begins = self.next_batch.max(now);
        self.next_batch = begins + self.spacing;
        (begins > now).then_some(begins)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The iterations that handle one second of evenly spaced datagrams, and the longest wait.
    fn iterations(batching: &mut Batching, second: i64, per_second: i64) -> (usize, Span) {
        let (mut iteration, mut iterations, mut longest) = (Time::default(), 0, Span::ZERO);
        for index in 0..per_second {
            let due = Time::from_unix(Span::secs(second) + Span::secs(index) / per_second as f64);
            if due > iteration {
                iteration = batching.sleep_until(due).unwrap_or(due);
                iterations += 1;
            }
            batching.count();
            longest = longest.max(iteration - due);
        }
        (iterations, longest)
    }

    #[test]
    fn an_endpoint_that_only_receives_waits_longer_unless_its_socket_would_fill() {
        for (per_second, micros) in [(10_000, 3900..4001), (96_000, 900..1100)] {
            let (_, longest) = iterations(&mut Batching::new(false), 1, per_second);
            assert!(micros.contains(&longest.as_micros()), "{longest}");
        }
    }

    #[test]
    fn only_a_busy_call_goes_in_batches() {
        let batching = &mut Batching::new(true);
        assert_eq!(iterations(batching, 1, 4000), (4000, Span::ZERO));
        let (count, longest) = iterations(batching, 2, 25_000);
        assert!((1300..2000).contains(&count) && longest <= SPACING, "{count} {longest}");
        assert_eq!(iterations(batching, 4, 4000), (4000, Span::ZERO));
    }
}
