//! A Bernoulli trial, for random loss, reordering, duplication and PIE's drops.

use rand::RngExt;

use crate::protocol::model::Random;

/// Returns true with this probability. For the usual probability of zero, it draws no number.
pub fn bernoulli(random: &mut Random, probability: f64) -> bool {
    probability > 0.0 && random.random::<f64>() < probability
}
