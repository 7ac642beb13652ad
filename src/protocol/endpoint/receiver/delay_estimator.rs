//! Estimates the playout delay that a stream needs, from a quantile of its recent delays.
//!
//! Delays are grouped by arrival time, and each group counts once. The packets that a stall held
//! back arrive together, so one stall is a few groups however long it was, and the quantile ignores
//! it. Jitter that goes on fills many groups, and raises the estimate.

use std::collections::VecDeque;

use crate::protocol::model::{Span, Time};

/// How long a delay sample is kept.
pub const DELAY_WINDOW: Span = Span::secs(5);

/// The arrival time that one group covers: three frames, or five audio packets.
const GROUP_INTERVAL: Span = Span::millis(100);

/// The estimate is at most the largest recent delay plus this, so that the jitter buffer shrinks soon
/// after a queue has drained.
const OLD_SPIKE_MARGIN: Span = Span::millis(20);

/// Which delay a jitter buffer aims at, and how quickly that follows a change.
#[derive(Debug, Clone, Copy)]
pub struct DelayRule {
    /// The fraction of the groups in which every frame is to be in time.
    pub quantile: f64,
    /// A delay that this many groups in a row have reached is the path's new delay, and not a spike.
    pub sustained_groups: usize,
    /// The number of groups whose delays count as recent.
    pub recent_groups: usize,
}

/// The frames that became playable within one [`GROUP_INTERVAL`].
#[derive(Debug, Clone, Copy)]
struct DelayGroup {
    start: Time,
    max_delay: Span,
}

/// The recent delays of one stream's frames.
#[derive(Debug, Default)]
pub struct DelayEstimator {
    groups: VecDeque<DelayGroup>,
}

impl DelayEstimator {
    pub fn add(&mut self, now: Time, delay: Span) {
        match self.groups.back_mut() {
            Some(group) if now - group.start < GROUP_INTERVAL => {
                group.max_delay = group.max_delay.max(delay);
            }
            _ => self.groups.push_back(DelayGroup { start: now, max_delay: delay }),
        }
        while self.groups.front().is_some_and(|group| now - group.start > DELAY_WINDOW) {
            self.groups.pop_front();
        }
    }

    /// The delay that the stream needs under this rule.
    pub fn estimate(&self, rule: DelayRule) -> Option<Span> {
        let newest_first = self.groups.iter().rev().map(|group| group.max_delay);
        let sustained = newest_first.clone().take(rule.sustained_groups).min()?;
        let recent = newest_first.clone().take(rule.recent_groups).max()?;
        let mut delays: Vec<Span> = newest_first.collect();
        let rank = ((delays.len() - 1) as f64 * rule.quantile).round() as usize;
        let (_, &mut delay, _) = delays.select_nth_unstable(rank);
        Some(delay.min(recent + OLD_SPIKE_MARGIN).max(sustained))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The estimate in ms after 6 s of audio packets, each with the delay for its time of sending.
    fn estimate(delay_ms: impl Fn(i64) -> i64) -> f64 {
        let mut estimator = DelayEstimator::default();
        for sent in (0..6000).step_by(20) {
            let delay = Span::millis(delay_ms(sent));
            estimator.add(Time::from_unix(Span::millis(sent) + delay), delay);
        }
        let rule = DelayRule { quantile: 0.9, sustained_groups: 4, recent_groups: 10 };
        estimator.estimate(rule).unwrap().as_millis()
    }

    #[test]
    fn one_stall_is_ignored_and_repeated_ones_are_not() {
        assert_eq!(
            estimate(|sent| if (4000..5500).contains(&sent) { 5550 - sent } else { 50 }),
            50.0
        );
        assert_eq!(estimate(|sent| 50 + (100 - sent % 500).max(0)), 150.0);
    }

    #[test]
    fn a_lasting_change_is_followed_within_a_second_either_way() {
        assert_eq!(estimate(|sent| if sent < 5550 { 50 } else { 200 }), 200.0);
        assert_eq!(estimate(|sent| 50 + (4700 - sent).clamp(0, 300) / 2), 70.0);
    }
}
