//! `tide`'s estimates of packet loss and ECN marks, and of whether loss comes with a queue.

use super::constants::{MEMORY, SAMPLE_GAIN};
use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::controller::{Fate, Outcome};
use crate::protocol::model::{DataSize, Rate, Span, TcpEquation, Time};

/// The time constant of the recent loss, and the fewest packets that it is a fraction of. With these,
/// 5% of random loss seldom measures as 12%.
pub const RECENT_TIME: Span = Span::millis(1200);
const MIN_PACKETS: f64 = 130.0;

/// The cap on the rate as a multiple of TCP's throughput. The congestion breaker triggers at 10,
/// and the margin allows for error in the measured loss.
const MAX_TCP_MULTIPLE: f64 = 8.0;

/// Measures loss and marks from per-packet feedback.
#[derive(Default)]
pub struct LossEstimator {
    recent: EwmaRatio,
    /// The loss and the packet size as RFC 8083's congestion breaker sees them.
    long_term: EwmaRatio,
    sizes: EwmaRatio,
    marks: EwmaRatio,
    /// The queuing delay of all packets, and its absolute deviation, in seconds.
    delay: EwmaRatio,
    deviation: EwmaRatio,
    /// How far the queuing delay is above its mean when a packet is lost, in mean deviations. It is
    /// near 0 for random loss, and over 1 where a queue drops packets.
    pub delay_at_loss: f64,
    /// The send times of the newest lost packet, and of the newest with a CE mark.
    pub last_lost: Time,
    pub last_marked: Time,
}

impl LossEstimator {
    /// Adds a packet. `queue` is the queuing delay of the newest one that has arrived. Marks are
    /// averaged over `mark_time`.
    pub fn add(&mut self, outcome: &Outcome, queue: Span, mark_time: Span) {
        let Outcome { packet, sent, fate } = *outcome;
        let excess = queue.as_secs() - self.delay.ratio(1.0);
        match fate {
            Fate::Arrived { marked, .. } => {
                self.marks.count(sent, marked, mark_time);
                if marked {
                    self.last_marked = sent;
                }
                self.delay.add(sent, queue.as_secs(), 1.0, MEMORY / 2.0);
                self.deviation.add(sent, excess.abs(), 1.0, MEMORY / 2.0);
            }
            // A burst of losses gives one sample, because no packet between them measured the queue.
            Fate::Lost if sent - self.last_lost > mark_time / 4.0 => {
                // Feedback has a resolution of 1 ms.
                let score = (excess / self.deviation.ratio(1.0).max(1e-3)).clamp(-2.0, 2.0);
                self.delay_at_loss += (score - self.delay_at_loss) * SAMPLE_GAIN;
                self.last_lost = sent;
            }
            Fate::Lost => self.last_lost = sent,
            Fate::Unknown => return,
        }
        self.recent.count(sent, fate == Fate::Lost, RECENT_TIME);
        self.long_term.count(sent, fate == Fate::Lost, MEMORY / 2.0);
        self.sizes.add(sent, packet.wire.as_bytes() as f64, 1.0, MEMORY / 2.0);
    }

    /// The fraction of recent packets that were lost.
    pub fn recent(&self) -> f64 {
        self.recent.ratio(MIN_PACKETS)
    }

    /// The fraction of packets with a CE mark.
    pub fn marked(&self) -> f64 {
        self.marks.ratio(1.0)
    }

    /// The highest rate, including headers, that stays clear of the congestion breaker.
    pub fn safe_rate(&self, round_trip: Span) -> Rate {
        let size = DataSize::bytes(self.sizes.ratio(1.0) as u64 + 1);
        let loss = self.long_term.ratio(2.0 * MIN_PACKETS);
        TcpEquation::Simple.throughput(size, round_trip, loss) * MAX_TCP_MULTIPLE
    }
}
