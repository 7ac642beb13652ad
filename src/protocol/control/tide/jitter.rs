//! `tide`'s jitter estimate: the typical jump in delay between consecutive packets that the sender
//! did not cause.
//!
//! A path that keeps packets in order holds many of them behind each late one. Near the capacity,
//! that looks like a standing queue of about one jump, which is not worth lowering the rate for.

use crate::protocol::model::{DataSize, Rate, Span, Time};

/// The largest jump in each interval of this length is kept.
const INTERVAL: Span = Span::millis(500);

/// The number of intervals in the median, so that a single outage does not count.
const MEDIAN_INTERVALS: usize = 9;

/// A longer jump means that the link stalled.
const STALL_THRESHOLD: Span = Span::millis(60);

/// Measures the median of the largest delay jump per interval, and detects link stalls.
#[derive(Default)]
pub struct JitterEstimator {
    /// The last packet's send time, arrival time and size.
    last: Option<(Time, Time, DataSize)>,
    interval_start: Time,
    interval_max: Span,
    /// The largest jump of each recent interval, newest first.
    interval_maxima: Vec<Span>,
    /// The median of `interval_maxima`.
    pub jump: Span,
    /// The send time of the last packet that a stall delayed.
    pub last_stall: Time,
}

impl JitterEstimator {
    /// Adds a packet. `rate` is a lower bound on the link's rate, for the serialisation time.
    pub fn add(&mut self, sent: Time, arrived: Time, size: DataSize, rate: Rate) {
        let previous = self.last.replace((sent, arrived, size));
        let Some((last_sent, last_arrived, last_size)) = previous else { return };
        let send_gap = (sent - last_sent).max(Span::ZERO);
        let jump = (arrived - last_arrived) - send_gap - size.max(last_size) / rate;
        self.interval_max = self.interval_max.max(jump);
        if jump > STALL_THRESHOLD {
            self.last_stall = sent;
        }
        if sent - self.interval_start >= INTERVAL {
            self.interval_start = sent;
            self.interval_maxima.truncate(MEDIAN_INTERVALS - 1);
            self.interval_maxima.insert(0, std::mem::take(&mut self.interval_max));
            let mut sorted = self.interval_maxima.clone();
            sorted.sort();
            self.jump = sorted[(sorted.len() - 1) / 2];
        }
    }
}
