//! Damage that leaves most of an input valid, so that it gets past a reader's first checks.

use std::ops::Range;

use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::protocol::model::{Random, Seed};

/// The edges of binary fields.
const EDGE_BYTES: [u8; 6] = [0, 1, 0x3f, 0x7f, 0x80, 0xff];

/// The edges of the types that numbers in text are read into, and of their ranges.
const EDGE_NUMBERS: &str = "0 -1 1 0.000000001 1e-320 0.999999 255 65535 65536 2147483648 \
    4294967295 4294967296 8999999999 -8999999999 9223372036854775807 18446744073709551615 \
    1e308 nan inf";

/// The input with one to three changes, which the seed fixes.
pub fn mutate(input: &[u8], seed: u64) -> Vec<u8> {
    let (mut bytes, random) = (input.to_vec(), &mut Seed(seed).random());
    for _ in 0..random.random_range(1..=3) {
        if !bytes.is_empty() {
            change(&mut bytes, random);
        }
    }
    bytes
}

fn change(bytes: &mut Vec<u8>, random: &mut Random) {
    // Half the changes go to the start, where the headers are.
    let reach = if random.random() { bytes.len().min(32) } else { bytes.len() };
    let at = random.random_range(0..reach);
    let is_text = bytes.is_ascii();
    if is_text && random.random_bool(0.7) {
        return change_text(bytes, random);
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
fn change_text(text: &mut Vec<u8>, random: &mut Random) {
    let in_number = |byte: u8| byte.is_ascii_digit() || byte == b'.';
    if random.random_bool(0.7)
        && let Some(number) = any_run(text, in_number, random)
    {
        let edges: Vec<_> = EDGE_NUMBERS.split(' ').collect();
        text.splice(number, edges.choose(random).unwrap().bytes());
    } else if let Some(line) = any_run(text, |byte| byte != b'\n', random) {
        let copy = [&text[line.clone()], b"\n"].concat();
        if random.random() {
            text.drain(line);
        }
        if let Some(other) = any_run(text, |byte| byte != b'\n', random).filter(|_| random.random())
        {
            text.splice(other.start..other.start, copy);
        }
    }
}

/// The place of one of the longest runs of bytes that belong together.
fn any_run(text: &[u8], belongs: impl Fn(u8) -> bool, random: &mut Random) -> Option<Range<usize>> {
    let from = random.random_range(0..=text.len());
    let inside = (from..text.len()).chain(0..from).find(|&at| belongs(text[at]))?;
    let before = text[..inside].iter().rev().take_while(|&&byte| belongs(byte)).count();
    let after = text[inside..].iter().take_while(|&&byte| belongs(byte)).count();
    Some(inside - before..inside + after)
}
