//! Each harness accepts its seed corpus, and survives mutations of it.

use std::fs;
use std::panic::catch_unwind;

use super::files::TempFolder;
use super::target::{Harness, Target};
use super::*;

/// Multiplies the mutations, for a longer search on a machine without cargo-fuzz.
const SCALE_VARIABLE: &str = "TIDEWIRE_MUTATIONS";

fn assert_survives(target: &Target, mutations: u64) {
    let scale = std::env::var(SCALE_VARIABLE).map_or(1, |scale| scale.parse().unwrap());
    for Harness { name, seeds, run } in target.harnesses {
        let seeds = seeds();
        assert!(!seeds.is_empty(), "{name} has no seed");
        for (number, seed) in seeds.iter().enumerate() {
            assert!(run(seed).is_some(), "seed {number} of {name} is refused");
        }
        for (number, seed) in (0..mutations * scale).zip(seeds.iter().cycle()) {
            let input = mutate(seed, number);
            assert!(catch_unwind(|| run(&input)).is_ok(), "{name}: {}", input.escape_ascii());
        }
    }
}

#[test]
fn damaged_packets_are_read_or_refused() {
    assert_survives(&PACKETS, 1000);
}

#[test]
fn damaged_datagrams_neither_panic_nor_stall_a_call() {
    assert_survives(&ENDPOINT, 100);
}

#[test]
fn damaged_records_are_measured_or_refused() {
    assert_survives(&RECORDS, 25);
}

#[test]
fn damaged_offers_and_handshakes_are_used_or_refused() {
    assert_survives(&WEBRTC, 200);
}

#[test]
fn damaged_settings_are_used_or_refused() {
    assert_survives(&SETTINGS, 200);
}

#[test]
fn damaged_frames_are_read_or_refused() {
    assert_survives(&MEDIA, 1000);
}

#[test]
fn each_file_of_a_corpus_goes_to_the_harness_that_it_is_named_after() {
    const STRICT: Target = Target {
        name: "strict",
        harnesses: &[
            Harness { name: "calm", seeds: || vec![vec![1]], run: |_| Some(()) },
            Harness { name: "faulty", seeds: || vec![vec![2]], run: |it| panic!("{it:?}") },
        ],
    };
    let corpora = TempFolder::new();
    STRICT.write_seeds(corpora.path());
    let panics = |name| {
        let input = fs::read(corpora.path().join("strict").join(name)).unwrap();
        catch_unwind(|| STRICT.run(&input)).is_err()
    };
    assert_eq!(["calm-0", "faulty-0"].map(panics), [false, true]);
}
