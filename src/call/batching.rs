//! At high packet rates, waking for each packet would cost more than the packets do.

use crate::protocol::model::{Span, Time};

/// The datagrams in a [`WINDOW`] from which they go in batches: about 50 Mbit/s.
const BUSY: u32 = 100;
const WINDOW: Span = Span::millis(20);

/// The least time between two batches. With the batch's own work and a late wake-up, it stays
/// inside the 2 ms that the pacer makes good. Arrival times are the kernel's, and lose nothing.
const SPACING: Span = Span::micros(750);

/// Tells the driver when to rest between two turns.
#[derive(Default)]
pub struct Batching {
    window_began: Time,
    datagrams: u32,
    was_busy: bool,
    next_batch: Time,
}

impl Batching {
    /// Counts a datagram in either direction.
    pub fn count(&mut self) {
        self.datagrams = self.datagrams.saturating_add(1);
    }

    /// When the next turn may begin, if not at once.
    pub fn rest_until(&mut self, now: Time) -> Option<Time> {
        let lasted = now - self.window_began;
        if lasted >= WINDOW {
            self.was_busy = f64::from(self.datagrams) >= f64::from(BUSY) * (lasted / WINDOW);
            (self.window_began, self.datagrams) = (now, 0);
        }
        let begins = self.next_batch.max(now);
        self.next_batch = begins + if self.was_busy { SPACING } else { Span::ZERO };
        (begins > now).then_some(begins)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The turns in which a second's evenly spaced datagrams are taken, and the longest wait.
    fn turns(batching: &mut Batching, second: i64, per_second: i64) -> (usize, Span) {
        let (mut turn, mut turns, mut longest) = (Time::default(), 0, Span::ZERO);
        for index in 0..per_second {
            let due = Time::from_unix(Span::secs(second) + Span::secs(index) / per_second as f64);
            if due > turn {
                turn = batching.rest_until(due).unwrap_or(due);
                turns += 1;
            }
            batching.count();
            longest = longest.max(turn - due);
        }
        (turns, longest)
    }

    #[test]
    fn only_a_busy_call_goes_in_batches() {
        let batching = &mut Batching::default();
        assert_eq!(turns(batching, 1, 4000), (4000, Span::ZERO));
        let (count, longest) = turns(batching, 2, 25_000);
        assert!((1300..2000).contains(&count) && longest <= SPACING, "{count} {longest}");
        assert_eq!(turns(batching, 4, 4000), (4000, Span::ZERO));
    }
}
