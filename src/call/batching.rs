//! Batches the driver's work at high packet rates, where waking for each packet would cost more CPU
//! time than the packets do.

use crate::protocol::model::{Span, Time};

/// Batching starts at this many datagrams per [`WINDOW`]: about 50 Mbit/s.
const MIN_BUSY_DATAGRAMS: u32 = 100;
const WINDOW: Span = Span::millis(20);

/// The minimum time between two batches. With the batch's own work and a late wake-up, it stays
/// within the 2 ms that the pacer can catch up. Arrival times come from the kernel, so they are not
/// affected.
const SPACING: Span = Span::micros(750);

/// A packet rate meter that tells the driver when to sleep between iterations of its loop.
#[derive(Default)]
pub struct Batching {
    window_start: Time,
    datagrams: u32,
    was_busy: bool,
    next_batch: Time,
}

impl Batching {
    /// Counts a datagram in either direction.
    pub fn count(&mut self) {
        self.datagrams = self.datagrams.saturating_add(1);
    }

    /// The time to sleep until before the next iteration, or `None` to continue at once.
    pub fn sleep_until(&mut self, now: Time) -> Option<Time> {
        let lasted = now - self.window_start;
        if lasted >= WINDOW {
            self.was_busy =
                f64::from(self.datagrams) >= f64::from(MIN_BUSY_DATAGRAMS) * (lasted / WINDOW);
            self.window_start = now;
            self.datagrams = 0;
        }
        let begins = self.next_batch.max(now);
        self.next_batch = begins + if self.was_busy { SPACING } else { Span::ZERO };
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
    fn only_a_busy_call_goes_in_batches() {
        let batching = &mut Batching::default();
        assert_eq!(iterations(batching, 1, 4000), (4000, Span::ZERO));
        let (count, longest) = iterations(batching, 2, 25_000);
        assert!((1300..2000).contains(&count) && longest <= SPACING, "{count} {longest}");
        assert_eq!(iterations(batching, 4, 4000), (4000, Span::ZERO));
    }
}
