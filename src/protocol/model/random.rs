//! Random numbers that a seed fixes on every machine.

use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;

/// The one generator in use: the others of `rand` may differ between machines and versions.
pub type Random = ChaCha8Rng;

/// The number from which all of an endpoint's or a run's random choices follow.
///
/// Each use draws from a branch of its own, so one use never shifts the numbers of another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Seed(pub u64);

impl Seed {
    /// The seed for one named use, or for the `index`th of several.
    pub(crate) fn branch(self, name: &str, index: usize) -> Self {
        // FNV-1a, as the standard library's hashes are not stable.
        let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
        let index = (index as u64).to_le_bytes();
        for byte in self.0.to_le_bytes().into_iter().chain(name.bytes()).chain(index) {
            hash = (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
        Self(hash)
    }

    pub(crate) fn random(self) -> Random {
        Random::seed_from_u64(self.0)
    }
}
