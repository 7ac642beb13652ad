//! The FlexFEC repair packet (draft 03): writing, parsing, and the XOR of the packets that it protects.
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

use bytes::{Buf, BufMut, Bytes};

use crate::protocol::model::{DataSize, Ssrc};
use crate::protocol::wire::rtp::{FIXED_HEADER_SIZE, VERSION_2, ssrc_and_sequence};

/// The maximum span of sequence numbers that one repair packet can protect.
pub const MAX_FEC_SPAN: usize = 109;

/// The offsets that each part of the mask covers. With its k bit, a part fills whole bytes.
const MASK_PARTS: [std::ops::Range<usize>; 3] = [0..15, 15..46, 46..MAX_FEC_SPAN];

/// The size of the recovery fields, in bytes.
const RECOVERY_FIELDS_SIZE: usize = 8;

/// Where the mask starts in the payload, in bytes.
const MASK_OFFSET: usize = 18;

/// How much larger a repair payload is than the largest packet that it protects, header included,
/// if it spans this many sequence numbers.
pub fn fec_overhead(span: usize) -> DataSize {
    let mask: usize = mask_parts(span).map(|part| (part.len() + 1) / 8).sum();
    DataSize::bytes((MASK_OFFSET + mask - FIXED_HEADER_SIZE) as u64)
}

fn mask_parts(span: usize) -> impl Iterator<Item = std::ops::Range<usize>> {
    MASK_PARTS.into_iter().filter(move |part| part.start < span.max(1))
}

/// The payload of a repair packet for these RTP packets. They must be of one stream, in
/// ascending order and within [`MAX_FEC_SPAN`], and may leave gaps.
pub fn repair_payload<P: AsRef<[u8]>>(packets: impl IntoIterator<Item = P>) -> Option<Bytes> {
    let mut sum = PacketXor::default();
    let mut first = None;
    let mut mask = 0_u128;
    let mut span = 0;
    for packet in packets {
        let (ssrc, sequence) = ssrc_and_sequence(packet.as_ref())?;
        let (stream, base) = *first.get_or_insert((ssrc, sequence));
        let offset = usize::from(sequence.wrapping_sub(base));
        if ssrc != stream || !(span..MAX_FEC_SPAN).contains(&offset) {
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

/// The SSRC that a repair packet's payload protects.
pub fn protected_ssrc(payload: &[u8]) -> Option<Ssrc> {
    RepairPayload::parse(payload).map(|repair| repair.ssrc)
}

/// The parsed payload of a repair packet.
pub struct RepairPayload<'a> {
    pub fields: [u8; RECOVERY_FIELDS_SIZE],
    pub ssrc: Ssrc,
    pub base: u16,
    /// Bit `n` is set if sequence number `base + n` is protected.
    pub mask: u128,
    pub body: &'a [u8],
}

impl<'a> RepairPayload<'a> {
    pub fn parse(payload: &'a [u8]) -> Option<Self> {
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

/// The XOR of a set of RTP packets, each padded with zeros to the longest.
#[derive(Debug, Default)]
pub struct PacketXor {
    /// The header without its version and SSRC, with the body's length in place of the sequence number.
    pub fields: [u8; RECOVERY_FIELDS_SIZE],
    /// All that follows the fixed header.
    pub body: Vec<u8>,
}

impl PacketXor {
    /// XORs in a packet, which must have a whole fixed header. Doing so again removes it.
    pub fn add_packet(&mut self, packet: &[u8]) {
        let (header, body) = packet.split_at(FIXED_HEADER_SIZE);
        let mut fields: [u8; RECOVERY_FIELDS_SIZE] = std::array::from_fn(|at| header[at]);
        fields[0] &= 0x3f;
        fields[2..4].copy_from_slice(&(body.len() as u16).to_be_bytes());
        self.add(fields, body);
    }

    pub fn add(&mut self, fields: [u8; RECOVERY_FIELDS_SIZE], body: &[u8]) {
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

    /// The single packet that remains. Nonzero bytes beyond its length mean that recovery failed.
    pub fn to_packet(&self, ssrc: Ssrc, sequence: u16) -> Option<Bytes> {
        let [first, second, high, low, timestamp @ ..] = self.fields;
        let (body, beyond) = self.body.split_at_checked(u16::from_be_bytes([high, low]).into())?;
        let [high, low] = sequence.to_be_bytes();
        let start = [VERSION_2 | first, second, high, low];
        let packet = [&start, &timestamp, &ssrc.0.to_be_bytes(), body].concat();
        beyond.iter().all(|byte| *byte == 0).then(|| packet.into())
    }
}
