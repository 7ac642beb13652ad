//! FlexFEC as browsers speak it: draft 03, whose header differs from RFC 8627's.
//!
//! ```text
//! |0|0|P|X|  CC   |M| PT recovery |        length recovery        |
//! |                          TS recovery                          |
//! | SSRC count: 1 |                   reserved                    |
//! |                        protected SSRC                         |
//! |         sequence base         |k|        mask, 15 bits        |
//! |k|                mask, 31 more bits, unless k                 |
//! |k|                mask, 63 more bits, unless k               ...
//! ```
//!
//! It covers packets before SRTP, once they have been through [`zero_mutable_extensions`].

mod decoder;
mod mutable;
#[cfg(test)]
mod tests;

use bytes::{Buf, BufMut, Bytes};

pub use decoder::FecDecoder;
pub use mutable::zero_mutable_extensions;

use super::rtp::{FIXED_HEADER, VERSION_2, identity};
use crate::protocol::model::{DataSize, Ssrc};

/// How many sequence numbers one repair can span.
pub const FEC_REACH: usize = 109;

/// The offsets that each part of the mask covers. With its k bit, a part fills whole bytes.
const MASK_PARTS: [std::ops::Range<usize>; 3] = [0..15, 15..46, 46..FEC_REACH];

/// The bytes of the recovery fields, and of all that comes before the mask.
const RECOVERY_FIELDS: usize = 8;
const BEFORE_MASK: usize = 18;

/// How much longer a repair's payload is than the largest whole packet that it covers, when it
/// spans this many sequence numbers.
pub fn fec_overhead(span: usize) -> DataSize {
    let mask: usize = mask_parts(span).map(|part| (part.len() + 1) / 8).sum();
    DataSize::bytes((BEFORE_MASK + mask - FIXED_HEADER) as u64)
}

fn mask_parts(span: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    MASK_PARTS.into_iter().filter(move |part| part.start < span.max(1))
}

/// The payload of one repair packet over these RTP packets. They must be of one stream, in
/// ascending order and within [`FEC_REACH`], and may leave gaps.
pub fn repair_payload<P: AsRef<[u8]>>(packets: impl IntoIterator<Item = P>) -> Option<Bytes> {
    let mut sum = Sum::default();
    let (mut first, mut mask, mut span) = (None, 0_u128, 0);
    for packet in packets {
        let (ssrc, sequence) = identity(packet.as_ref())?;
        let (stream, base) = *first.get_or_insert((ssrc, sequence));
        let offset = usize::from(sequence.wrapping_sub(base));
        if ssrc != stream || !(span..FEC_REACH).contains(&offset) {
            return None;
        }
        mask |= 1 << offset;
        span = offset + 1;
        sum.add_packet(packet.as_ref());
    }

    let (ssrc, base) = first?;
    let mut out = Vec::with_capacity(32 + sum.body.len());
    out.put_slice(&sum.fields);
    out.put_slice(&[1, 0, 0, 0]);
    out.put_u32(ssrc.0);
    out.put_u16(base);
    for part in mask_parts(span) {
        let is_last = u64::from(span <= part.end);
        let bits = part.clone().fold(is_last, |bits, at| bits << 1 | (mask >> at) as u64 & 1);
        out.put_uint(bits, (part.len() + 1) / 8);
    }
    out.put_slice(&sum.body);
    Some(out.into())
}

/// The stream that a repair packet's payload covers.
pub fn protected_stream(payload: &[u8]) -> Option<Ssrc> {
    Repair::parse(payload).map(|repair| repair.ssrc)
}

/// A repair payload, as read.
struct Repair<'a> {
    fields: [u8; RECOVERY_FIELDS],
    ssrc: Ssrc,
    base: u16,
    /// Bit `n` stands for `base + n`.
    mask: u128,
    body: &'a [u8],
}

impl<'a> Repair<'a> {
    fn parse(payload: &'a [u8]) -> Option<Self> {
        let (&fields, mut rest) = payload.split_first_chunk()?;
        // A retransmission, a fixed mask or several streams: browsers send none of them.
        if fields[0] & 0xc0 != 0 || rest.split_off(..4)?[0] != 1 {
            return None;
        }
        let ssrc = Ssrc(rest.try_get_u32().ok()?);
        let base = rest.try_get_u16().ok()?;
        let mut mask = 0;
        for part in MASK_PARTS {
            let bits = rest.try_get_uint((part.len() + 1) / 8).ok()?;
            mask |= u128::from(bits.reverse_bits() >> (64 - part.len())) << part.start;
            if bits >> part.len() != 0 {
                return Some(Self { fields, ssrc, base, mask, body: rest });
            }
        }
        None
    }
}

/// The exclusive or of some packets, each filled up with zeros.
#[derive(Debug, Default)]
struct Sum {
    /// The header without its version and SSRC, and the body's length for the sequence number.
    fields: [u8; RECOVERY_FIELDS],
    /// All that follows the fixed header.
    body: Vec<u8>,
}

impl Sum {
    /// Adds a packet that has an [`identity`], or takes it out again.
    fn add_packet(&mut self, packet: &[u8]) {
        let (header, body) = packet.split_at(FIXED_HEADER);
        let mut fields: [u8; RECOVERY_FIELDS] = std::array::from_fn(|at| header[at]);
        fields[0] &= 0x3f;
        fields[2..4].copy_from_slice(&(body.len() as u16).to_be_bytes());
        self.add(fields, body);
    }

    fn add(&mut self, fields: [u8; RECOVERY_FIELDS], body: &[u8]) {
        self.fields = (u64::from_ne_bytes(self.fields) ^ u64::from_ne_bytes(fields)).to_ne_bytes();
        self.body.resize(self.body.len().max(body.len()), 0);
        let (our_words, _) = self.body.as_chunks_mut();
        let (words, tail) = body.as_chunks();
        for (ours, theirs) in our_words.iter_mut().zip(words) {
            *ours = (u128::from_ne_bytes(*ours) ^ u128::from_ne_bytes(*theirs)).to_ne_bytes();
        }
        let our_tail = &mut self.body[body.len() - tail.len()..];
        our_tail.iter_mut().zip(tail).for_each(|(ours, theirs)| *ours ^= theirs);
    }

    /// The one packet that is left in it. Bytes beyond its length show that the sum went wrong.
    fn to_packet(&self, ssrc: Ssrc, sequence: u16) -> Option<Bytes> {
        let [first, second, high, low, timestamp @ ..] = self.fields;
        let (body, beyond) = self.body.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        let [high, low] = sequence.to_be_bytes();
        let start = [VERSION_2 | first, second, high, low];
        let packet = [&start, &timestamp, &ssrc.0.to_be_bytes(), body].concat();
        beyond.iter().all(|byte| *byte == 0).then(|| packet.into())
    }
}
