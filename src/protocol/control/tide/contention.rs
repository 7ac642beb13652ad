//! `tide`'s detection of a contended medium, such as busy Wi-Fi, and its measure of the queue there.
//!
//! Each station has a queue of its own, which empties whenever the station wins the channel. So the
//! minimum delay stays low until the channel collapses, and only the mean shows the load. The feedback
//! has to contend too, so its delay rises at the same time. A cellular link has both patterns without
//! any load, and is told apart by its long delay jumps.

use super::ewma_ratio::EwmaRatio;
use crate::protocol::control::base_delay::BaseDelay;
use crate::protocol::model::{Rate, Span, Time};

/// The time constant of the mean delay.
const MEAN_TIME: Span = Span::secs(1);

/// The mean delay has too few packets before this.
const SETTLING_TIME: Span = Span::millis(400);

/// A delay counts as at most this, so that one stall is soon forgotten.
const MAX_COUNTED_DELAY: Span = Span::millis(100);

/// How fast the lowest RTT and the lowest mean delay may rise, so that a changed path is not taken for
/// a queue for good.
const MIN_DRIFT: f64 = 1e-3;

/// The weight of the feedback's queuing delay. With more, the uplink would yield to the downlink.
const RETURN_WEIGHT: f64 = 0.5;

/// Contention begins only while the flow has under this fraction of its packet train rate. Above it,
/// the flow's own frames explain the delay.
const MAX_SHARE: f64 = 0.7;

/// Contention begins only while the typical delay jump is under the first, and ends above the second.
const MAX_JUMP_AT_ONSET: Span = Span::millis(20);
const MAX_JUMP: Span = Span::millis(32);

/// A jump counts once it has lasted for about this long. A collapsed channel has long jumps too, but
/// recovers sooner.
const JUMP_TIME: Span = Span::secs(4);

/// The bursts on a contended medium measure its capacity within this time. A link that is slower than
/// this is a wire with congested feedback, where the flow's own frames raise the mean delay.
const MEASURING_TIME: Span = Span::secs(2);
const MIN_CAPACITY: Rate = Rate::kbps(5000.0);

/// For how long a medium counts as contended. The flows keep its queues short meanwhile.
const CONTENTION_MEMORY: Span = Span::secs(30);

/// What the path model knows after a feedback packet.
pub struct ContentionInput {
    pub now: Time,
    /// The time since the last feedback packet.
    pub elapsed: Span,
    /// The smoothed RTT without the forward queue.
    pub base_rtt: Span,
    /// The standing forward queue.
    pub standing: Span,
    /// The typical delay jump.
    pub jump: Span,
    /// The flow's rate as a fraction of its packet train rate.
    pub share: f64,
    pub capacity: Rate,
}

/// Detects that both directions wait for one channel.
pub struct ContentionDetector {
    mean_delay: EwmaRatio,
    /// The mean delay that jitter alone causes.
    min_mean_delay: BaseDelay,
    min_rtt: BaseDelay,
    mean_jump: Span,
    age: Span,
    /// The total time for which the medium has counted as contended.
    contended_for: Span,
    /// The queuing delay of the feedback.
    pub return_queue: Span,
    /// The medium counts as contended until this time.
    contended_until: Time,
}

impl Default for ContentionDetector {
    fn default() -> Self {
        Self {
            mean_delay: EwmaRatio::default(),
            min_mean_delay: BaseDelay::new(MIN_DRIFT),
            min_rtt: BaseDelay::new(MIN_DRIFT),
            mean_jump: Span::ZERO,
            age: Span::ZERO,
            contended_for: Span::ZERO,
            return_queue: Span::ZERO,
            contended_until: Time::default(),
        }
    }
}

impl ContentionDetector {
    pub fn add_packet(&mut self, sent: Time, queuing_delay: Span) {
        self.mean_delay.add(sent, queuing_delay.min(MAX_COUNTED_DELAY).as_secs(), 1.0, MEAN_TIME);
    }

    fn mean(&self) -> Span {
        Span::from_secs(self.mean_delay.ratio(1.0))
    }

    /// Contention begins when both directions have a queue of over `threshold`, and lasts while the
    /// feedback has. Forward, only the rise of the mean over the standing queue counts, as a longer
    /// route raises both alike.
    pub fn update(&mut self, input: &ContentionInput, threshold: Span) {
        let ContentionInput { now, elapsed, base_rtt, standing, jump, share, capacity } = *input;
        self.age += elapsed;
        // The minima drift with the time between feedback packets, which `now` does not follow.
        let feedback_time = Time::from_unix(self.age);
        self.return_queue = base_rtt - self.min_rtt.update(feedback_time, base_rtt);
        self.mean_jump += (jump - self.mean_jump) * (elapsed / JUMP_TIME).min(1.0);
        if self.age < SETTLING_TIME {
            return;
        }
        let lasting_jump = jump.min(self.mean_jump);
        // A flow that joins a busy medium has never seen it idle.
        let jitter = self.min_mean_delay.update(feedback_time, self.mean()).min(threshold);
        let rise = self.mean() - standing.max(jitter);
        let has_begun = rise > threshold && share < MAX_SHARE && lasting_jump < MAX_JUMP_AT_ONSET;
        if now < self.contended_until {
            self.contended_for += elapsed;
        }
        let is_slow = self.contended_for > MEASURING_TIME && capacity < MIN_CAPACITY;
        if lasting_jump > MAX_JUMP || is_slow {
            self.contended_until = now;
        } else if self.return_queue > threshold && (has_begun || now < self.contended_until) {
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
