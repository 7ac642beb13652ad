//! H.264 in the non-interleaved mode (RFC 6184 §6.3), from and to the byte stream of Annex B.

use bytes::{Buf, BufMut, Bytes};

use super::cut;
use crate::model::annex_b::{SEQUENCE_PARAMETERS, units};

const START_CODE: [u8; 4] = [0, 0, 0, 1];

// A NAL unit's header (§5.3).
const IMPORTANCE: u8 = 0x60;
const TYPE: u8 = 0x1f;

// Its types.
const IDR_SLICE: u8 = 5;
const DELIMITER: u8 = 9;
const STAP_A: u8 = 24;
const FU_A: u8 = 28;

// A fragment's header (§5.8).
const FIRST_FRAGMENT: u8 = 0x80;
const LAST_FRAGMENT: u8 = 0x40;

pub fn packetize(frame: &Bytes, limit: usize) -> Vec<Bytes> {
    let units: Vec<_> = units(frame).filter(|unit| unit[0] & TYPE != DELIMITER).collect();
    let mut payloads = Vec::new();
    let mut rest = &units[..];
    while let Some(&unit) = rest.first() {
        let mut size = 1;
        let fitting = rest.iter().take_while(|unit| {
            size += 2 + unit.len();
            size <= limit
        });
        let (together, later) = rest.split_at(fitting.count().max(1));
        match together {
            [_, _, ..] => payloads.push(aggregate(together)),
            _ if unit.len() <= limit => payloads.push(frame.slice_ref(unit)),
            _ => payloads.extend(fragment(unit, limit)),
        }
        rest = later;
    }
    payloads
}

/// A STAP-A (§5.7.1).
fn aggregate(units: &[&[u8]]) -> Bytes {
    let mut out = vec![units.iter().map(|unit| unit[0] & IMPORTANCE).fold(0, u8::max) | STAP_A];
    for unit in units {
        out.put_u16(unit.len() as u16);
        out.put_slice(unit);
    }
    out.into()
}

/// FU-As (§5.8).
fn fragment(unit: &[u8], limit: usize) -> impl Iterator<Item = Bytes> {
    cut(&unit[1..], limit.saturating_sub(2)).map(|piece| {
        let first = if piece.first { FIRST_FRAGMENT } else { 0 };
        let last = if piece.last { LAST_FRAGMENT } else { 0 };
        let headers = [unit[0] & !TYPE | FU_A, first | last | unit[0] & TYPE];
        [&headers, piece.data].concat().into()
    })
}

/// A NAL unit, or a fragment of one.
struct Part<'a> {
    header: u8,
    body: &'a [u8],
    first: bool,
    last: bool,
}

impl<'a> Part<'a> {
    fn whole(unit: &'a [u8]) -> Option<Self> {
        unit.split_first().map(|(&header, body)| Self { header, body, first: true, last: true })
    }
}

fn parts(payload: &[u8]) -> Option<Vec<Part<'_>>> {
    let (&indicator, mut rest) = payload.split_first()?;
    let mut parts = Vec::new();
    match indicator & TYPE {
        1..STAP_A => parts.extend(Part::whole(payload)),
        STAP_A => {
            while !rest.is_empty() {
                let size = usize::from(rest.try_get_u16().ok()?);
                parts.extend(Part::whole(rest.split_off(..size)?));
            }
        }
        FU_A => {
            let (&flags, body) = rest.split_first()?;
            let (first, last) = (flags & FIRST_FRAGMENT != 0, flags & LAST_FRAGMENT != 0);
            parts.push(Part { header: indicator & !TYPE | flags & TYPE, body, first, last });
        }
        // Reserved types are to be ignored (§5.4).
        0 | 30.. => {}
        _ => return None,
    }
    Some(parts)
}

/// A keyframe begins with its parameter sets. Only where those were signalled will its first slice
/// do: otherwise they were lost, and the decoder would use an older picture size.
pub fn starts_keyframe(payload: &[u8], signalled_sets: bool) -> bool {
    let mut units = parts(payload).into_iter().flatten().filter(|part| part.first);
    units.any(|unit| match (unit.header & TYPE, unit.body) {
        (SEQUENCE_PARAMETERS, _) => true,
        // `first_mb_in_slice` is 0, which is coded as a single 1.
        (IDR_SLICE, [0x80..=0xff, ..]) => signalled_sets,
        _ => false,
    })
}

/// A keyframe that brings no parameter sets is given the signalled ones.
pub fn assemble<'a>(
    payloads: impl Iterator<Item = &'a [u8]>,
    signalled_sets: &[u8],
) -> Option<Vec<u8>> {
    let mut frame = Vec::new();
    let mut has_sets = false;
    // The header of the unit whose last fragment is still to come.
    let mut open = None;
    for payload in payloads {
        for Part { header, body, first, last } in parts(payload)? {
            if open != (!first).then_some(header) {
                return None;
            }
            if first {
                if header & TYPE == IDR_SLICE && !has_sets {
                    frame.put_slice(signalled_sets);
                }
                has_sets |= matches!(header & TYPE, SEQUENCE_PARAMETERS | IDR_SLICE);
                frame.put_slice(&START_CODE);
                frame.put_u8(header);
            }
            frame.put_slice(body);
            open = (!last).then_some(header);
        }
    }
    open.is_none().then_some(frame)
}
