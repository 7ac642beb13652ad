//! Which of the latest sequence numbers have come.

const WORDS: usize = 64;

/// How far behind the highest a sequence number can be told from its duplicate.
pub const REMEMBERED: i64 = 64 * WORDS as i64;

/// A ring of one bit for each extended sequence number.
pub struct DuplicateFilter {
    bits: [u64; WORDS],
    highest: i64,
}

impl DuplicateFilter {
    /// Nothing has come, and the first to come is near `first`.
    pub fn new(first: i64) -> Self {
        Self { bits: [0; WORDS], highest: first }
    }

    fn place(sequence: i64) -> (usize, u64) {
        let bit = sequence.rem_euclid(REMEMBERED) as usize;
        (bit / 64, 1 << (bit % 64))
    }

    /// Whether it has come, or is too old to tell.
    pub fn contains(&self, sequence: i64) -> bool {
        let (word, bit) = Self::place(sequence);
        let age = self.highest - sequence;
        age >= REMEMBERED || age >= 0 && self.bits[word] & bit != 0
    }

    /// Returns whether it is new. One that is too old to tell is not.
    pub fn insert(&mut self, sequence: i64) -> bool {
        for passed in (self.highest + 1..=sequence).take(REMEMBERED as usize) {
            let (word, bit) = Self::place(passed);
            self.bits[word] &= !bit;
        }
        self.highest = self.highest.max(sequence);
        let (word, bit) = Self::place(sequence);
        let new = !self.contains(sequence);
        self.bits[word] |= if new { bit } else { 0 };
        new
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn it_agrees_with_a_set(steps in prop::collection::vec(prop_oneof![-3_i64..4, -5000_i64..5000], 0..300)) {
            let (mut seen, mut set) = (DuplicateFilter::new(0), std::collections::BTreeSet::new());
            let (mut sequence, mut highest) = (0, 0);
            for step in steps {
                sequence += step;
                highest = sequence.max(highest);
                prop_assert_eq!(seen.insert(sequence), highest - sequence < REMEMBERED && set.insert(sequence));
            }
        }
    }
}
