//! The shape of a fuzz target: a list of harnesses, each with its seed corpus.

use std::fs;
use std::path::Path;

/// A fuzz target: a group of harnesses, of which an input's first byte selects one.
pub struct Target {
    pub(super) name: &'static str,
    pub(super) harnesses: &'static [Harness],
}

/// The fuzz harness of one parser.
pub(super) struct Harness {
    pub name: &'static str,
    /// Generates the seed corpus, in which every input is valid.
    pub seeds: fn() -> Vec<Vec<u8>>,
    /// Parses an input and uses it as the product would. Returns `None` if the input is rejected,
    /// and panics if an invariant is violated.
    pub run: fn(&[u8]) -> Option<()>,
}

impl Target {
    /// Runs one input, and panics if it finds a bug.
    pub fn run(&self, input: &[u8]) {
        if let Some((&selector, rest)) = input.split_first() {
            let harness = &self.harnesses[usize::from(selector) % self.harnesses.len()];
            (harness.run)(rest);
        }
    }

    /// Writes the seed corpus to this target's folder in `corpora`.
    pub fn write_seeds(&self, corpora: &Path) {
        let folder = corpora.join(self.name);
        fs::create_dir_all(&folder).unwrap();
        for (harness, selector) in self.harnesses.iter().zip(0..) {
            for (number, seed) in (harness.seeds)().iter().enumerate() {
                let file = folder.join(format!("{}-{number}", harness.name));
                fs::write(file, [&[selector], &seed[..]].concat()).unwrap();
            }
        }
    }
}
