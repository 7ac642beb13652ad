//! Transport-wide congestion control feedback, TWCC
//! (draft-holmer-rmcat-transport-wide-cc-extensions-01 §3.1).
//!
//! In a vector of one-bit symbols, 1 means received, as in browsers and in the draft's example. Its
//! prose says the opposite. `webrtc_rtcp` is not used: it cannot build chunks, and its parser trusts
//! the packet status count.

use bytes::{Buf, BufMut};

use super::packet_status::{PacketRun, PacketStatus};
use crate::protocol::model::{ClockRate, Ecn, Span, Ssrc, Time};

const REFERENCE_TICK: Span = Span::millis(64);
const REFERENCE_BITS: u32 = 24;
const DELTA_CLOCK: ClockRate = ClockRate(4000);

// The status symbols (§3.1.1). The fourth is reserved.
const NOT_RECEIVED: u16 = 0;
const SMALL_DELTA: u16 = 1;
const LARGE_DELTA: u16 = 2;

// The parts of a chunk (§3.1.3, §3.1.4).
const VECTOR: u16 = 0x8000;
const TWO_BIT_SYMBOLS: u16 = 0x4000;
const VECTOR_BITS: usize = 14;
const RUN_BITS: u16 = 13;
const MAX_RUN: u16 = (1 << RUN_BITS) - 1;

/// A TWCC feedback packet: the arrivals of all streams, by transport-wide sequence number.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Twcc {
    pub ssrc: Ssrc,
    /// The feedback packet count.
    pub feedback_count: u8,
    /// The reference time: 24 bits, in ticks of 64 ms.
    pub reference_time: u32,
    /// Its SSRC is any of the sender's.
    pub run: PacketRun,
}

impl Twcc {
    /// How long the reference time takes to wrap: 12 days.
    pub const PERIOD: Span = Span::millis(64 << REFERENCE_BITS);

    /// The largest receive delta between consecutive packets (§3.1.5).
    pub const MAX_DELTA: Span = Span::secs(8);

    /// Takes offsets relative to `now`, and makes them relative to the reference time.
    pub fn new(ssrc: Ssrc, number: u8, now: Time, mut run: PacketRun) -> Self {
        let first = now + run.received.first().and_then(|it| it.offset).unwrap_or_default();
        let ticks = first.since_unix().as_nanos().div_euclid(REFERENCE_TICK.as_nanos());
        let lead = now.since_unix() - Span::nanos(ticks * REFERENCE_TICK.as_nanos());
        for status in &mut run.received {
            status.offset = status.offset.map(|offset| offset + lead);
        }
        Self {
            ssrc,
            feedback_count: number,
            reference_time: ticks as u32 % (1 << REFERENCE_BITS),
            run,
        }
    }

    /// The time that the offsets are relative to: the receiver's clock, modulo [`Self::PERIOD`].
    pub fn origin(&self) -> Span {
        Span::nanos(i64::from(self.reference_time) * REFERENCE_TICK.as_nanos())
    }

    pub(super) fn parse(mut body: &[u8]) -> Option<Self> {
        let mut head = body.split_off(..16)?;
        let ssrc = Ssrc(head.get_u32());
        let media = Ssrc(head.get_u32());
        let begin = head.get_u16();
        let count = head.get_u16();
        let reference = head.get_uint(3) as u32;
        let number = head.get_u8();

        let mut received = Vec::new();
        let mut next_index = 0;
        let mut ticks = 0;
        for (symbol, repeats) in read_chunks(&mut body, count)? {
            let indices = next_index..next_index + repeats;
            next_index = indices.end;
            if symbol == NOT_RECEIVED {
                continue;
            }
            for index in indices {
                ticks += match symbol {
                    SMALL_DELTA => i64::from(body.try_get_u8().ok()?),
                    LARGE_DELTA => i64::from(body.try_get_i16().ok()?),
                    _ => return None,
                };
                let offset = Some(DELTA_CLOCK.span(ticks));
                received.push(PacketStatus { index, offset, ecn: Ecn::NotEct });
            }
        }
        let run = PacketRun { ssrc: media, begin, count, received };
        Some(Self { ssrc, feedback_count: number, reference_time: reference, run })
    }

    pub(super) fn write_to(&self, out: &mut Vec<u8>) {
        out.put_u32(self.ssrc.0);
        out.put_u32(self.run.ssrc.0);
        out.put_u16(self.run.begin);
        out.put_u16(self.run.count);
        out.put_u32(self.reference_time << 8 | u32::from(self.feedback_count));
        let (mut deltas, mut written) = (Vec::new(), 0);
        // Each delta is from the time as written, so that rounding does not add up.
        let symbols = self.run.status_by_index().map(|status| {
            let Some(offset) = status.and_then(|it| it.offset) else { return NOT_RECEIVED };
            let delta = DELTA_CLOCK.ticks(offset) - written;
            let delta = delta.clamp(i16::MIN.into(), i16::MAX.into());
            written += delta;
            let size = if u8::try_from(delta).is_ok() { SMALL_DELTA } else { LARGE_DELTA };
            deltas.put_int(delta, size.into());
            size
        });
        write_chunks(out, &symbols.collect::<Vec<_>>());
        out.put_slice(&deltas);
    }
}

/// Each symbol and how often it repeats. Symbols beyond `count` are ignored.
fn read_chunks(body: &mut &[u8], count: u16) -> Option<Vec<(u16, u16)>> {
    let (mut symbols, mut left) = (Vec::new(), count);
    while left > 0 {
        let chunk = body.try_get_u16().ok()?;
        let mut push = |symbol, repeats: u16| {
            symbols.push((symbol, repeats.min(left)));
            left = left.saturating_sub(repeats);
        };
        if chunk & VECTOR == 0 {
            push(chunk >> RUN_BITS, chunk & MAX_RUN);
        } else {
            let width = if chunk & TWO_BIT_SYMBOLS == 0 { 1 } else { 2 };
            let shifts = (0..VECTOR_BITS).step_by(width).rev();
            shifts.for_each(|shift| push((chunk >> shift) % (1 << width), 1));
        }
    }
    Some(symbols)
}

/// Greedily chooses the kind of chunk that holds the most symbols.
fn write_chunks(out: &mut Vec<u8>, mut symbols: &[u16]) {
    while let Some(&first) = symbols.first() {
        let run = symbols.iter().take(MAX_RUN.into()).take_while(|it| **it == first).count();
        let is_wide = symbols.iter().take(VECTOR_BITS).any(|it| *it == LARGE_DELTA);
        let (width, kind) = if is_wide { (2, VECTOR | TWO_BIT_SYMBOLS) } else { (1, VECTOR) };
        let capacity = symbols.len().min(VECTOR_BITS / width);
        out.put_u16(if run >= capacity {
            first << RUN_BITS | run as u16
        } else {
            let shifts = (0..VECTOR_BITS).step_by(width).rev();
            shifts.zip(symbols).fold(kind, |chunk, (shift, symbol)| chunk | symbol << shift)
        });
        symbols = &symbols[run.max(capacity)..];
    }
}
