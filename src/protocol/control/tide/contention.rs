//! `tide`'s detection of a contended medium, such as busy Wi-Fi, and its measure of the queue there.
//!
//! Each station has a queue of its own, which empties whenever the station wins the channel. So the
//! minimum delay stays low until the channel collapses, and only the mean shows the load. A cellular
//! link has the same pattern without any load. What tells the two apart is the feedback, which on a
//! shared channel has to contend too.

use super::ewma_ratio::EwmaRatio;
use crate::protocol::model::{Span, Time};

/// The time constant of the mean delay.
const MEAN_TIME: Span = Span::secs(1);

/// A packet counts with at most this delay, so that one stall is soon forgotten.
const MAX_COUNTED_DELAY: Span = Span::millis(100);

/// How fast the lowest RTT may rise, so that a longer route is not taken for a queue for good.
const MIN_RTT_DRIFT: f64 = 1e-3;

/// The weight of the feedback's queuing delay.
const RETURN_WEIGHT: f64 = 0.5;

/// For how long a medium counts as contended. The flows keep its queues short meanwhile.
const CONTENTION_MEMORY: Span = Span::secs(30);

/// Detects that both directions wait for one channel.
#[derive(Default)]
pub struct ContentionDetector {
    mean_delay: EwmaRatio,
    /// The lowest RTT without the forward queue.
    min_rtt: Option<Span>,
    /// The queuing delay of the feedback.
    return_queue: Span,
    /// The medium counts as contended until this time.
    contended_until: Time,
}

impl ContentionDetector {
    pub fn add_packet(&mut self, sent: Time, queuing_delay: Span) {
        self.mean_delay.add(sent, queuing_delay.min(MAX_COUNTED_DELAY).as_secs(), 1.0, MEAN_TIME);
    }

    fn mean(&self) -> Span {
        Span::from_secs(self.mean_delay.ratio(1.0))
    }

    /// Takes the smoothed RTT without the forward queue, and the `standing` forward queue. The medium
    /// is contended if the feedback's queue is over `threshold`, and the mean delay is that far over
    /// the standing one. A longer route raises both delays alike, and so does not count.
    pub fn update(
        &mut self,
        now: Time,
        elapsed: Span,
        rtt: Span,
        standing: Span,
        threshold: Option<Span>,
    ) {
        let min_rtt = self.min_rtt.map_or(rtt, |min| rtt.min(min + elapsed * MIN_RTT_DRIFT));
        self.min_rtt = Some(min_rtt);
        self.return_queue = rtt - min_rtt;
        if threshold
            .is_some_and(|threshold| self.return_queue.min(self.mean() - standing) > threshold)
        {
            self.contended_until = now + CONTENTION_MEMORY;
        }
    }

    /// The queuing delay that the load of a contended medium stands for, and otherwise zero.
    ///
    /// The feedback's queue counts too. It is the access point's, which only the stations can relieve.
    pub fn queue(&self, now: Time, gain: f64) -> Span {
        if now >= self.contended_until {
            return Span::ZERO;
        }
        (self.mean() * gain).max((self.return_queue * RETURN_WEIGHT).min(MAX_COUNTED_DELAY))
    }
}
