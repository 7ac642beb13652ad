//! Loss that congestion does not cause (RFC 8868 §4.4).

use rand::RngExt;

use crate::lab::path::settings::{LinkSettings, Probability};
use crate::protocol::model::{Random, Seed, Span};

/// The Gilbert-Elliott model: a good and a bad state, each with its own share of losses.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct GilbertElliott {
    /// The chance, at each packet, of going from good to bad (p).
    pub to_bad: f64,
    /// The chance of going back (r).
    pub to_good: f64,
    /// The share lost in the bad state (1 − h).
    pub loss_in_bad: f64,
    /// The share lost in the good state (1 − k).
    pub loss_in_good: f64,
}

impl GilbertElliott {
    /// The model that loses `mean` on this link, if it has bursts and there is such a model.
    pub fn fit(link: &LinkSettings, mean: Probability) -> Option<Self> {
        let to_good = 1.0 / link.loss_burst?;
        let (loss_in_bad, loss_in_good) =
            (link.loss_in_burst.get(), link.loss_between_bursts.get());
        // The bad state's share of the packets is p / (p + r).
        let to_bad = to_good * (mean.get() - loss_in_good) / (loss_in_bad - mean.get());
        let fits = loss_in_good < loss_in_bad && (0.0..=1.0).contains(&to_bad);
        fits.then_some(Self { to_bad, to_good, loss_in_bad, loss_in_good })
    }
}

/// Decides which packets a link loses.
pub struct Loss {
    random: Random,
    bad: bool,
}

impl Loss {
    pub fn new(seed: Seed) -> Self {
        Self { random: seed.random(), bad: false }
    }

    pub fn strikes(&mut self, link: &LinkSettings, elapsed: Span) -> bool {
        let mean = link.loss.at(elapsed);
        let share = match GilbertElliott::fit(link, mean) {
            Some(model) => {
                let change = if self.bad { model.to_good } else { model.to_bad };
                self.bad ^= happens(&mut self.random, change);
                if self.bad { model.loss_in_bad } else { model.loss_in_good }
            }
            None => mean.get(),
        };
        happens(&mut self.random, share)
    }
}

/// True with this chance. It draws no number for what cannot happen, which is the usual case.
pub fn happens(random: &mut Random, chance: f64) -> bool {
    chance > 0.0 && random.random::<f64>() < chance
}
