//! A mutator that leaves most of an input valid, so that it gets past a parser's first checks.

use std::ops::Range;

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::protocol::model::{Random, Seed};

/// Boundary values of binary fields.
const EDGE_BYTES: [u8; 6] = [0, 1, 0x3f, 0x7f, 0x80, 0xff];

/// Boundary values of the types and ranges that numbers in text are parsed into.
const EDGE_NUMBERS: &str = "0 -1 1 0.000000001 1e-320 0.999999 255 65535 65536 2147483648 \
    4294967295 4294967296 8999999999 -8999999999 9223372036854775807 18446744073709551615 \
    1e308 nan inf";

/// Returns the input with one to three mutations, determined by the seed.
pub fn mutate(input: &[u8], seed: u64) -> Vec<u8> {
    let mut bytes = input.to_vec();
    let random = &mut Seed(seed).random();
    for _ in 0..random.random_range(1..=3) {
        if !bytes.is_empty() {
            mutate_once(&mut bytes, random);
        }
    }
    bytes
}

fn mutate_once(bytes: &mut Vec<u8>, random: &mut Random) {
    // Half the changes go to the start, where the headers are.
    let limit = if random.random() { bytes.len().min(32) } else { bytes.len() };
    let at = random.random_range(0..limit);
    let is_text = bytes.is_ascii();
    if is_text && random.random_bool(0.7) {
        return mutate_text(bytes, random);
    }
    let short = at..bytes.len().min(at + random.random_range(1..=4));
    match random.random_range(0..8) {
        0 | 1 => bytes[at] ^= 1 << random.random_range(0..8),
        2 | 3 => bytes[at] = random.random(),
        4 | 5 => bytes[short].fill(*EDGE_BYTES.choose(random).unwrap()),
        6 => drop(bytes.drain(short)),
        _ => bytes.truncate(at),
    }
}

/// Replaces a number, or drops, repeats or moves a line.
fn mutate_text(text: &mut Vec<u8>, random: &mut Random) {
    let in_number = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    if random.random_bool(0.7)
        && let Some(number) = random_run(text, in_number, random)
    {
        let edges: Vec<_> = EDGE_NUMBERS.split(' ').collect();
        text.splice(number, edges.choose(random).unwrap().bytes());
    } else if let Some(line) = random_run(text, |byte| byte != b'\n', random) {
        let copy = [&text[line.clone()], b"\n"].concat();
        if random.random() {
            text.drain(line);
        }
        if let Some(other) = random_run(text, |byte| byte != b'\n', random)
            && random.random()
        {
            text.splice(other.start..other.start, copy);
        }
    }
}

/// The range of a randomly chosen maximal run of matching bytes.
fn random_run(
    text: &[u8],
    matches: impl Fn(u8) -> bool,
    random: &mut Random,
) -> Option<Range<usize>> {
    let from = random.random_range(0..=text.len());
    let inside = (from..text.len()).chain(0..from).find(|&at| matches(text[at]))?;
    let before = text[..inside].iter().rev().take_while(|&&byte| matches(byte)).count();
    let after = text[inside..].iter().take_while(|&&byte| matches(byte)).count();
    Some(inside - before..inside + after)
}
