//! Hands one of `tidewire::fuzzing`'s targets to libFuzzer.

/// Defines a fuzzer that first writes its own seeds to its corpus.
#[macro_export]
macro_rules! fuzz {
    ($target:expr) => {
        libfuzzer_sys::fuzz_target!(
            init: $target.write_seeds(concat!(env!("CARGO_MANIFEST_DIR"), "/corpus").as_ref()),
            |input: &[u8]| $target.run(input)
        );
        libfuzzer_sys::fuzz_mutator!(|buffer: &mut [u8], size: usize, most: usize, seed: u32| {
            $crate::mutate(buffer, size, most, seed)
        });
    };
}

/// Leaves half the mutations to libFuzzer. The others know the lines and numbers of a text, and
/// keep the byte that chooses the reader. Returns the new size.
pub fn mutate(buffer: &mut [u8], size: usize, most: usize, seed: u32) -> usize {
    if size > 0 && seed.is_multiple_of(2) {
        let changed = tidewire::fuzzing::mutate(&buffer[1..size], seed.into());
        if changed.len() < most {
            buffer[1..=changed.len()].copy_from_slice(&changed);
            return 1 + changed.len();
        }
    }
    libfuzzer_sys::fuzzer_mutate(buffer, size, most)
}
