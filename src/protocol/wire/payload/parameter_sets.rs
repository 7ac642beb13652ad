//! The receiver's store of H.264 parameter sets: SPS and PPS (RFC 6184 §8.4).

use std::collections::BTreeMap;

use crate::protocol::model::annex_b::{PICTURE_PARAMETERS, SEQUENCE_PARAMETERS, units};

/// The longest parameter set that is kept, in bytes. Real ones have a few dozen.
const MAX_SET_SIZE: usize = 1024;

/// The latest parameter set of each NAL unit type and id.
#[derive(Debug, Clone, Default)]
pub struct ParameterSets(BTreeMap<(u8, u8), Vec<u8>>);

impl ParameterSets {
    /// Starts with those of an SDP file, which are in Annex B form.
    pub fn new(signalled: &[u8]) -> Self {
        let mut sets = Self::default();
        units(signalled).for_each(|unit| sets.insert(unit));
        sets
    }

    /// Keeps a NAL unit, if it is a parameter set.
    pub fn insert(&mut self, unit: &[u8]) {
        let Some(kind) = unit.first().map(|header| header & 0x1f) else { return };
        let id_offset = match kind {
            // The profile, the constraint flags and the level come first.
            SEQUENCE_PARAMETERS => 4,
            PICTURE_PARAMETERS => 1,
            _ => return,
        };
        let id = exp_golomb(unit.get(id_offset..).unwrap_or_default()).next().unwrap_or(0);
        if unit.len() <= MAX_SET_SIZE
            && let Ok(id) = u8::try_from(id)
        {
            self.0.insert((kind, id), unit.to_vec());
        }
    }

    /// Whether there is a set of each of the two types.
    pub fn is_complete(&self) -> bool {
        let has = |kind| self.0.keys().any(|key| key.0 == kind);
        has(SEQUENCE_PARAMETERS) && has(PICTURE_PARAMETERS)
    }

    /// The sets of one NAL unit type, each after a start code.
    pub fn annex_b(&self, kind: u8) -> Vec<u8> {
        let sets = self.0.range((kind, 0)..=(kind, u8::MAX));
        sets.flat_map(|(_, set)| [&[0, 0, 0, 1], &set[..]].concat()).collect()
    }
}

/// The unsigned Exp-Golomb codes that `bytes` begins with (ITU-T H.264 §9.1).
///
/// It does not remove emulation prevention bytes, which no small number is long enough to hold.
pub fn exp_golomb(bytes: &[u8]) -> impl Iterator<Item = u32> {
    let mut bits = bytes.iter().flat_map(|byte| (0..8).rev().map(move |bit| byte >> bit & 1));
    std::iter::from_fn(move || {
        let zeros = bits.by_ref().take(u32::BITS as usize).position(|bit| bit == 1)?;
        let code = (0..zeros).try_fold(1, |code, _| Some(code << 1 | u32::from(bits.next()?)))?;
        Some(code - 1)
    })
}
