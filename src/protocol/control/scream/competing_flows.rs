//! SCReAM's compensation for competing flows (§4.5.4), which raises the queuing delay target when
//! loss-based cross traffic fills the queue.

use std::collections::VecDeque;

use super::constants::Constants;
use crate::protocol::model::{Span, Time};

/// The time between samples. The draft leaves it open, and this is RFC 8298's value.
const SAMPLE_INTERVAL: Span = Span::millis(50);
/// The number of samples in the variance.
const VARIANCE_SAMPLES: usize = 200;
/// The number of samples in the mean.
const MEAN_SAMPLES: usize = 50;
/// The weight of one round trip in loss_event_rate.
const LOSS_GAIN: f64 = 0.01;

/// The history of queuing delay and loss events from which the delay target is computed.
#[derive(Debug, Default)]
pub struct CompetingFlows {
    /// qdelay_norm_history, from the newest.
    history: VecDeque<f64>,
    sampled: Time,
    lost_in_round: bool,
    loss_event_rate: f64,
}

impl CompetingFlows {
    pub fn handle_loss(&mut self) {
        self.lost_in_round = true;
    }

    pub fn end_round(&mut self) {
        let sample = if self.lost_in_round { 1.0 } else { 0.0 };
        self.loss_event_rate += LOSS_GAIN * (sample - self.loss_event_rate);
        self.lost_in_round = false;
    }

    /// Returns the new delay target: the draft's adjust_qdelay_target.
    pub fn adjust_target(
        &mut self,
        now: Time,
        delay: Span,
        target: Span,
        constants: &Constants,
    ) -> Span {
        let min_target = constants.delay_target_ms;
        let max_target = constants.max_delay_target_ms;
        if max_target <= min_target || now - self.sampled < SAMPLE_INTERVAL {
            return target;
        }
        self.sampled = now;
        self.history.truncate(VARIANCE_SAMPLES - 1);
        self.history.push_front(delay / min_target);
        let samples = self.history.iter().copied();
        let overall = mean(samples.clone());
        let variance = mean(samples.clone().map(|sample| (sample - overall).powi(2)));
        let new_target = min_target * (mean(samples.take(MEAN_SAMPLES)) + variance.sqrt());
        let target = if self.loss_event_rate > 0.002 {
            new_target * 1.5
        } else if variance < 0.2 {
            new_target
        } else if new_target < min_target {
            new_target.max(target * 0.5)
        } else {
            target * 0.9
        };
        target.clamp(min_target, max_target)
    }
}

fn mean(samples: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = samples.len() as f64;
    samples.sum::<f64>() / count
}
