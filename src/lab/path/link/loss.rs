//! Random and bursty packet loss that is not caused by congestion (RFC 8868 §4.4).

use crate::lab::path::bernoulli::bernoulli;
use crate::lab::path::settings::{LinkSettings, Probability};
use crate::protocol::model::{Random, Seed};

/// The Gilbert-Elliott loss model: a good and a bad state, each with its own loss probability.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GilbertElliott {
    /// The probability, for each packet, of moving from the good to the bad state (p).
    pub to_bad: f64,
    /// The probability of moving back (r).
    pub to_good: f64,
    /// The loss probability in the bad state (1 − h).
    pub loss_in_bad: f64,
    /// The loss probability in the good state (1 − k).
    pub loss_in_good: f64,
}

impl GilbertElliott {
    /// The model with the link's burst settings and this mean loss. `None` if the link has no
    /// bursts, or if no such model exists.
    pub fn fit(link: &LinkSettings, mean: Probability) -> Option<Self> {
        let to_good = 1.0 / link.loss_burst?;
        let loss_in_bad = link.loss_in_burst.get();
        let loss_in_good = link.loss_between_bursts.get();
        // The fraction of packets in the bad state is p / (p + r).
        let to_bad = to_good * (mean.get() - loss_in_good) / (loss_in_bad - mean.get());
        let fits = loss_in_good < loss_in_bad && (0.0..=1.0).contains(&to_bad);
        fits.then_some(Self { to_bad, to_good, loss_in_bad, loss_in_good })
    }
}

/// The loss process of a link: Gilbert-Elliott if it has bursts, and otherwise independent.
pub struct LossModel {
    random: Random,
    in_bad_state: bool,
}

impl LossModel {
    pub fn new(seed: Seed) -> Self {
        Self { random: seed.random(), in_bad_state: false }
    }

    pub fn should_drop(&mut self, link: &LinkSettings, mean: Probability) -> bool {
        let probability = match GilbertElliott::fit(link, mean) {
            Some(model) => {
                let transition = if self.in_bad_state { model.to_good } else { model.to_bad };
                if bernoulli(&mut self.random, transition) {
                    self.in_bad_state = !self.in_bad_state;
                }
                if self.in_bad_state { model.loss_in_bad } else { model.loss_in_good }
            }
            None => mean.get(),
        };
        bernoulli(&mut self.random, probability)
    }
}
