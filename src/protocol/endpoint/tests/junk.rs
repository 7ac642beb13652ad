//! Datagrams that belong to no call: noise, malformed RTP and RTCP, and valid packets of foreign
//! SSRCs. The tests of the binary send these too, so this file uses nothing of the crate.

use rand::rngs::ChaCha8Rng;
use rand::{Rng, RngExt, SeedableRng};

/// A whole flood, and the SSRCs in it.
pub const DATAGRAMS: usize = 100_000;
pub const SSRCS: usize = 10_000;

/// The three codecs, retransmissions, Opus, FEC, and one that nobody knows.
const PAYLOAD_TYPES: [u32; 7] = [96, 98, 102, 97, 111, 118, 33];

/// The same datagrams for each seed. Each SSRC takes its turn, and numbers its packets in order.
pub fn flood(seed: u64) -> impl Iterator<Item = Vec<u8>> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut noise = vec![0; 4096];
    random.fill_bytes(&mut noise);
    (0..DATAGRAMS).map(move |number| {
        let ssrc = ((number % SSRCS) as u32 + 1).wrapping_mul(0x9e37_79b1);
        let sequence = (ssrc >> 16) + (number / SSRCS) as u32;
        let length = if number % 100 == 0 { 1400 } else { 4 * random.random_range(1..30) };
        let body = &noise[random.random_range(0..2048)..][..length];
        let mut datagram = match random.random_range(0..10) {
            0 => body.into(),
            1..6 => rtp(ssrc, sequence, body, &mut random),
            _ => rtcp(ssrc, body, &mut random),
        };
        let at = random.random_range(0..datagram.len().min(24));
        match random.random_range(0..10) {
            0 => datagram.truncate(at),
            1 | 2 => datagram[at] = random.random(),
            _ => {}
        }
        datagram
    })
}

fn packet(words: &[u32], rest: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    words.iter().for_each(|word| bytes.extend_from_slice(&word.to_be_bytes()));
    bytes.extend_from_slice(rest);
    bytes
}

/// With a send time and a transport-wide sequence number.
fn rtp(ssrc: u32, sequence: u32, body: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let payload_type = PAYLOAD_TYPES[random.random_range(0..PAYLOAD_TYPES.len())];
    let first = 0x9080_0000 | payload_type << 16 | sequence & 0xffff;
    let any: u32 = random.random();
    packet(
        &[first, any, ssrc, 0xbede_0002, 0x22 << 24 | any >> 8, 0x31 << 24 | any & 0xff_ff00],
        body,
    )
}

fn rtcp(ssrc: u32, body: &[u8], random: &mut ChaCha8Rng) -> Vec<u8> {
    let [tide, remb, tkey] = [b"TIDE", b"REMB", b"TKEY"].map(|name| u32::from_be_bytes(*name));
    let any: u32 = random.random();
    match random.random_range(0..6) {
        // A sender report, and an APP packet that asks for some kind of feedback.
        0 => {
            let config = packet(&[0x80cc_0004, ssrc, tide, (any % 4) << 24, any], &[]);
            packet(&[0x80c8_0006, ssrc, any, any, any, 1, 1], &config)
        }
        // A report of total loss on another stream, and a BYE with a reason.
        1 => {
            let bye = packet(&[0x81cb_0002, ssrc], b"\x03bye");
            packet(&[0x81c9_0007, ssrc, any, 0xff00_ffff, any, any, any, any], &bye)
        }
        // A limit of 1 bit/s on no stream in particular.
        2 => packet(&[0x8fce_0004, ssrc, 0, remb, 1], &[]),
        // A handshake message under some other key.
        3 => packet(&[0x81cc_0012, 0, tkey], &[any as u8; 64]),
        // Feedback of any format, or an extended report.
        _ => {
            let first = (0x80 | (any % 16)) << 24 | random.random_range(205..=207) << 16;
            packet(&[first | (1 + body.len() as u32 / 4), ssrc], body)
        }
    }
}
