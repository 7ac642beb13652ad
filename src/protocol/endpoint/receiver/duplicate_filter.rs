//! Duplicate detection over a sliding window of sequence numbers.

const WORDS: usize = 64;

/// The window's size. A packet further behind the highest cannot be told from a duplicate.
pub const SEQUENCE_WINDOW: i64 = 64 * WORDS as i64;

/// The set of recently received extended sequence numbers, as a ring of bits.
pub struct DuplicateFilter {
    bits: [u64; WORDS],
    highest: i64,
}

impl DuplicateFilter {
    /// An empty filter for a stream that starts near `first`.
    pub fn new(first: i64) -> Self {
        Self { bits: [0; WORDS], highest: first }
    }

    fn word_and_mask(sequence: i64) -> (usize, u64) {
        let bit = sequence.rem_euclid(SEQUENCE_WINDOW) as usize;
        (bit / 64, 1 << (bit % 64))
    }

    /// Whether the packet was received, or is older than the window.
    pub fn contains(&self, sequence: i64) -> bool {
        let (word, mask) = Self::word_and_mask(sequence);
        let age = self.highest - sequence;
        age >= SEQUENCE_WINDOW || (age >= 0 && self.bits[word] & mask != 0)
    }

    /// Returns whether the packet is new. One that is older than the window is not.
    pub fn insert(&mut self, sequence: i64) -> bool {
        for entering in (self.highest + 1..=sequence).take(SEQUENCE_WINDOW as usize) {
            let (word, mask) = Self::word_and_mask(entering);
            self.bits[word] &= !mask;
        }
        self.highest = self.highest.max(sequence);
        if self.contains(sequence) {
            return false;
        }
        let (word, mask) = Self::word_and_mask(sequence);
        self.bits[word] |= mask;
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn it_agrees_with_a_set(steps in prop::collection::vec(prop_oneof![-3_i64..4, -5000_i64..5000], 0..300)) {
            let (mut filter, mut set) = (DuplicateFilter::new(0), std::collections::BTreeSet::new());
            let (mut sequence, mut highest) = (0, 0);
            for step in steps {
                sequence += step;
                highest = sequence.max(highest);
                prop_assert_eq!(filter.insert(sequence), highest - sequence < SEQUENCE_WINDOW && set.insert(sequence));
            }
        }
    }
}
