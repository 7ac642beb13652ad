//! H.264's AVC format for containers (ISO/IEC 14496-15), with length prefixes instead of start
//! codes.

use crate::protocol::model::annex_b::{PICTURE_PARAMETERS, SEQUENCE_PARAMETERS, units};

/// The longest parameter set that is accepted, in bytes. Real ones have a few dozen.
const MAX_PARAMETERS: usize = 512;

/// An Annex B frame with each NAL unit's length before it.
pub fn with_lengths(frame: &[u8]) -> Vec<u8> {
    let mut output = Vec::with_capacity(frame.len());
    for unit in units(frame) {
        output.extend((unit.len() as u32).to_be_bytes());
        output.extend(unit);
    }
    output
}

/// The decoder configuration record, from a keyframe's parameter sets.
pub fn configuration(keyframe: &[u8]) -> Option<Vec<u8>> {
    const VERSION: u8 = 1;
    const FOUR_BYTE_LENGTHS: u8 = 0xff;
    const ONE_SEQUENCE_SET: u8 = 0xe1;
    let find =
        |kind| units(keyframe).find(|unit| unit[0] & 0x1f == kind && unit.len() <= MAX_PARAMETERS);
    let (sequence, picture) = (find(SEQUENCE_PARAMETERS)?, find(PICTURE_PARAMETERS)?);
    let profile_and_level = sequence.get(1..4)?;
    let sized = |set: &[u8]| [&(set.len() as u16).to_be_bytes(), set].concat();
    let sets = [&[ONE_SEQUENCE_SET][..], &sized(sequence), &[1], &sized(picture)].concat();
    Some([&[VERSION], profile_and_level, &[FOUR_BYTE_LENGTHS], &sets].concat())
}
