//! Each reader takes its seeds, and outlives mutations of them.

use std::panic::catch_unwind;

use super::*;

/// Multiplies the mutations, for a longer search on a machine without cargo-fuzz.
const SCALE: &str = "TIDEWIRE_MUTATIONS";

fn outlives(target: &Target, mutations: u64) {
    let scale = std::env::var(SCALE).map_or(1, |scale| scale.parse().unwrap());
    for Reader { name, seeds, read } in target.readers {
        let seeds = seeds();
        assert!(!seeds.is_empty(), "{name} has no seed");
        for (number, seed) in seeds.iter().enumerate() {
            assert!(read(seed).is_some(), "seed {number} of {name} is refused");
        }
        for (number, seed) in (0..mutations * scale).zip(seeds.iter().cycle()) {
            let input = mutate(seed, number);
            assert!(catch_unwind(|| read(&input)).is_ok(), "{name}: {}", input.escape_ascii());
        }
    }
}

#[test]
fn damaged_packets_are_read_or_refused() {
    outlives(&PACKETS, 1000);
}

#[test]
fn damaged_datagrams_neither_panic_nor_stall_a_call() {
    outlives(&ENDPOINT, 100);
}

#[test]
fn damaged_records_are_measured_or_refused() {
    outlives(&RECORDS, 25);
}

#[test]
fn damaged_settings_are_used_or_refused() {
    outlives(&SETTINGS, 200);
}

#[test]
fn damaged_pictures_are_read_or_refused() {
    outlives(&MEDIA, 1000);
}

#[test]
fn each_file_of_a_corpus_goes_to_the_reader_that_it_is_named_after() {
    const STRICT: Target = Target {
        name: "strict",
        readers: &[
            Reader { name: "calm", seeds: || vec![vec![1]], read: |_| Some(()) },
            Reader { name: "faulty", seeds: || vec![vec![2]], read: |it| panic!("{it:?}") },
        ],
    };
    let corpora = Scratch::new();
    STRICT.write_seeds(corpora.path());
    let panics = |name| {
        let input = fs::read(corpora.path().join("strict").join(name)).unwrap();
        catch_unwind(|| STRICT.run(&input)).is_err()
    };
    assert_eq!(["calm-0", "faulty-0"].map(panics), [false, true]);
}
