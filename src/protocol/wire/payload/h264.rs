//! The RTP payload format of H.264 in non-interleaved mode (RFC 6184 §6.3). Frames are in Annex B form.

use bytes::{Buf, BufMut, Bytes};

use super::fragment::{SplitPayload, split_evenly};
use super::parameter_sets::{ParameterSets, exp_golomb};
use crate::protocol::model::annex_b::{PICTURE_PARAMETERS, SEQUENCE_PARAMETERS, units};
use crate::protocol::model::{PayloadFault, PayloadInfo, PayloadStart};

const START_CODE: [u8; 4] = [0, 0, 0, 1];

// A NAL unit's header (§5.3).
const FORBIDDEN: u8 = 0x80;
const NRI: u8 = 0x60;
const TYPE: u8 = 0x1f;

// Its types.
const SLICE: u8 = 1;
const IDR_SLICE: u8 = 5;
const SEI: u8 = 6;
const DELIMITER: u8 = 9;
const STAP_A: u8 = 24;
const STAP_B: u8 = 25;
const MTAP24: u8 = 27;
const FU_A: u8 = 28;
const FU_B: u8 = 29;

/// The type of the SEI message that says where decoding can start (ITU-T H.264 Annex D).
const RECOVERY_POINT: u8 = 6;

/// `slice_type` of an I slice, modulo 5 (ITU-T H.264 §7.4.3).
const I_SLICE: u32 = 2;

// A fragment's header (§5.8).
const FIRST_FRAGMENT: u8 = 0x80;
const LAST_FRAGMENT: u8 = 0x40;

pub fn packetize(frame: &Bytes, max_size: usize) -> Vec<SplitPayload> {
    let units: Vec<_> = units(frame).filter(|unit| unit[0] & TYPE != DELIMITER).collect();
    let mut payloads = Vec::new();
    let mut rest = &units[..];
    while let Some(&unit) = rest.first() {
        let mut size = 1;
        let fitting = rest.iter().take_while(|unit| {
            size += 2 + unit.len();
            size <= max_size
        });
        let (together, later) = rest.split_at(fitting.count().max(1));
        match together {
            [_, _, ..] => payloads.push(([].into(), stap_a(together))),
            _ if unit.len() <= max_size => payloads.push(([].into(), frame.slice_ref(unit))),
            _ => payloads.extend(fu_a(&frame.slice_ref(unit), max_size)),
        }
        rest = later;
    }
    payloads
}

/// Aggregates NAL units into one payload (§5.7.1).
fn stap_a(units: &[&[u8]]) -> Bytes {
    let mut out = vec![units.iter().map(|unit| unit[0] & NRI).fold(0, u8::max) | STAP_A];
    for unit in units {
        out.put_u16(unit.len() as u16);
        out.put_slice(unit);
    }
    out.into()
}

/// Fragments a NAL unit into several payloads (§5.8).
fn fu_a(unit: &Bytes, max_size: usize) -> impl Iterator<Item = SplitPayload> {
    split_evenly(&unit[1..], max_size.saturating_sub(2)).map(|fragment| {
        let first = if fragment.first { FIRST_FRAGMENT } else { 0 };
        let last = if fragment.last { LAST_FRAGMENT } else { 0 };
        let headers = [unit[0] & !TYPE | FU_A, first | last | unit[0] & TYPE];
        (headers.into(), unit.slice_ref(fragment.data))
    })
}

/// A NAL unit, or a fragment of one.
struct NalFragment<'a> {
    header: u8,
    body: &'a [u8],
    first: bool,
    last: bool,
}

impl<'a> NalFragment<'a> {
    fn whole(unit: &'a [u8]) -> Option<Self> {
        unit.split_first().map(|(&header, body)| Self { header, body, first: true, last: true })
    }
}

fn nal_fragments(payload: &[u8]) -> Option<Vec<NalFragment<'_>>> {
    let (&indicator, mut rest) = payload.split_first()?;
    let mut fragments = Vec::new();
    match indicator & TYPE {
        1..STAP_A => fragments.extend(NalFragment::whole(payload)),
        STAP_A => {
            while !rest.is_empty() {
                let size = usize::from(rest.try_get_u16().ok()?);
                fragments.extend(NalFragment::whole(rest.split_off(..size)?));
            }
        }
        FU_A => {
            let (&flags, body) = rest.split_first()?;
            let (first, last) = (flags & FIRST_FRAGMENT != 0, flags & LAST_FRAGMENT != 0);
            fragments.push(NalFragment {
                header: indicator & !TYPE | flags & TYPE,
                body,
                first,
                last,
            });
        }
        // Some senders leave the start code in.
        0 if payload.starts_with(&START_CODE) || payload.starts_with(&START_CODE[1..]) => {
            fragments.extend(units(payload).filter_map(NalFragment::whole));
        }
        // Reserved types are to be ignored (§5.4).
        0 | 30.. => {}
        _ => return None,
    }
    Some(fragments)
}

/// Reads a payload, and adds the parameter sets in it to `sets`.
pub fn inspect(payload: &[u8], sets: &mut ParameterSets) -> PayloadInfo {
    let Some(fragments) = nal_fragments(payload) else {
        return PayloadInfo::faulty(match payload.first().map(|header| header & TYPE) {
            Some(STAP_B..=MTAP24 | FU_B) => PayloadFault::Interleaved,
            _ => PayloadFault::Malformed,
        });
    };
    let mut info = PayloadInfo::default();
    for fragment in fragments {
        info.is_unfinished = !fragment.last;
        if fragment.header & FORBIDDEN != 0 {
            info.fault = Some(PayloadFault::Malformed);
        }
        if matches!(fragment.header & TYPE, SLICE..=IDR_SLICE) {
            if fragment.first {
                inspect_unit(&mut info, fragment.header, fragment.body);
            }
            info.has_picture = true;
            continue;
        }
        // Some cameras send a keyframe's units as if they were one, with start codes between them.
        let bytes = [&[fragment.header], fragment.body].concat();
        let mut units = units(&bytes).skip(usize::from(!fragment.first)).peekable();
        while let Some(unit) = units.next() {
            inspect_unit(&mut info, unit[0], &unit[1..]);
            if fragment.last || units.peek().is_some() {
                sets.insert(unit);
            }
        }
    }
    info
}

/// Updates `info` from the start of a NAL unit. A payload's first slice determines `info.start`.
fn inspect_unit(info: &mut PayloadInfo, header: u8, body: &[u8]) {
    let kind = header & TYPE;
    info.has_parameter_sets |= kind == SEQUENCE_PARAMETERS;
    info.starts_keyframe |= kind == SEI && has_recovery_point(body);
    if info.has_picture {
        return;
    }
    match kind {
        SLICE..=IDR_SLICE => {
            // A slice header begins with `first_mb_in_slice` and `slice_type`.
            let mut fields = exp_golomb(body);
            let is_first = fields.next() == Some(0);
            info.start = if is_first { PayloadStart::Picture } else { PayloadStart::Continuation };
            info.has_picture = true;
            info.starts_keyframe |= is_first && kind == IDR_SLICE;
            info.starts_intra_picture = is_first
                && kind == SLICE
                && fields.next().is_some_and(|slice_type| slice_type % 5 == I_SLICE);
        }
        SEI..=DELIMITER => info.start = PayloadStart::Picture,
        _ => {}
    }
}

/// Looks through an SEI unit's messages, up to the first whose type or size takes over one byte.
fn has_recovery_point(mut messages: &[u8]) -> bool {
    while let [kind @ ..=0xfe, size @ ..=0xfe, rest @ ..] = messages {
        if *kind == RECOVERY_POINT {
            return true;
        }
        messages = rest.get(usize::from(*size)..).unwrap_or_default();
    }
    false
}

/// Joins a frame's payloads. If a keyframe lacks an SPS or a PPS, the stored ones are inserted.
pub fn assemble<'a>(
    payloads: impl Iterator<Item = &'a [u8]>,
    sets: &ParameterSets,
) -> Option<Vec<u8>> {
    let mut frame = Vec::new();
    // The header of the unit whose last fragment is still to come.
    let mut open = None;
    // Where the first slice starts in the frame.
    let mut first_slice = None;
    for payload in payloads {
        for NalFragment { header, body, first, last } in nal_fragments(payload)? {
            let is_expected = if first { open.is_none() } else { open == Some(header) };
            if !is_expected {
                return None;
            }
            if first {
                if matches!(header & TYPE, SLICE..=IDR_SLICE) {
                    first_slice.get_or_insert((frame.len(), header & TYPE));
                }
                frame.put_slice(&START_CODE);
                frame.put_u8(header);
            }
            frame.put_slice(body);
            open = (!last).then_some(header);
        }
    }
    if let Some((offset, kind)) = first_slice {
        add_parameter_sets(&mut frame, offset, kind == IDR_SLICE, sets);
    }
    open.is_none().then_some(frame)
}

fn add_parameter_sets(frame: &mut Vec<u8>, first_slice: usize, is_idr: bool, sets: &ParameterSets) {
    let headers = || units(&frame[..first_slice]);
    let has = |kind| headers().any(|unit| unit[0] & TYPE == kind);
    let has_sps = has(SEQUENCE_PARAMETERS);
    let has_pps = has(PICTURE_PARAMETERS);
    let is_recovery_point = |unit: &[u8]| unit[0] & TYPE == SEI && has_recovery_point(&unit[1..]);
    if !is_idr && !has_sps && !headers().any(is_recovery_point) {
        return;
    }
    // A delimiter has two bytes, and must stay first. An SEI may refer to the SPS.
    let is_delimited =
        headers().next().is_some_and(|it| it[0] & TYPE == DELIMITER && it.len() == 2);
    let start = if is_delimited { START_CODE.len() + 2 } else { 0 };
    if !has_pps {
        frame.splice(first_slice..first_slice, sets.annex_b(PICTURE_PARAMETERS));
    }
    if !has_sps {
        frame.splice(start..start, sets.annex_b(SEQUENCE_PARAMETERS));
    }
}
