//! Raising the delay target beside flows that fill the queue (§4.5.4).

use std::collections::VecDeque;

use super::constants::Constants;
use crate::protocol::model::{Span, Time};

/// The time between samples, which the draft leaves open. RFC 8298 keeps its history so.
const INTERVAL: Span = Span::millis(50);
/// The samples that the variance is of.
const HISTORY: usize = 200;
/// The samples that the mean is of.
const RECENT: usize = 50;
/// The weight of one round trip in loss_event_rate.
const LOSS_GAIN: f64 = 0.01;

#[derive(Debug, Default)]
pub struct CompetingFlows {
    /// qdelay_norm_history, from the newest.
    history: VecDeque<f64>,
    sampled: Time,
    lost_in_round: bool,
    /// loss_event_rate.
    lossy_rounds: f64,
}

impl CompetingFlows {
    pub fn note_loss(&mut self) {
        self.lost_in_round = true;
    }

    pub fn end_round(&mut self) {
        let lost = std::mem::take(&mut self.lost_in_round);
        self.lossy_rounds += LOSS_GAIN * (f64::from(lost) - self.lossy_rounds);
    }

    /// adjust_qdelay_target.
    pub fn adjust(&mut self, now: Time, delay: Span, target: Span, constants: &Constants) -> Span {
        let (least, most) = (constants.delay_target_ms, constants.most_delay_target_ms);
        if most <= least || now - self.sampled < INTERVAL {
            return target;
        }
        self.sampled = now;
        self.history.truncate(HISTORY - 1);
        self.history.push_front(delay / least);
        let samples = self.history.iter().copied();
        let overall = mean(samples.clone());
        let variance = mean(samples.clone().map(|sample| (sample - overall).powi(2)));
        let wanted = least * (mean(samples.take(RECENT)) + variance.sqrt());
        let target = if self.lossy_rounds > 0.002 {
            wanted * 1.5
        } else if variance < 0.2 {
            wanted
        } else if wanted < least {
            wanted.max(target * 0.5)
        } else {
            target * 0.9
        };
        target.clamp(least, most)
    }
}

fn mean(samples: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = samples.len() as f64;
    samples.sum::<f64>() / count
}
