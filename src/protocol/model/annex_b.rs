//! H.264's byte stream (ITU-T H.264 Annex B): NAL units between start codes.

/// The types of the units that hold parameter sets.
pub const SEQUENCE_PARAMETERS: u8 = 7;
pub const PICTURE_PARAMETERS: u8 = 8;

/// The NAL units of an Annex B frame. None is empty.
pub fn units(frame: &[u8]) -> impl Iterator<Item = &[u8]> {
    const START_CODE: [u8; 3] = [0, 0, 1];
    let mut rest = Some(frame);
    let pieces = std::iter::from_fn(move || {
        let bytes = rest?;
        let end = bytes.windows(START_CODE.len()).position(|window| window == START_CODE);
        rest = end.map(|end| &bytes[end + START_CODE.len()..]);
        Some(&bytes[..end.unwrap_or(bytes.len())])
    });
    // A unit never ends in zero, so zeros there belong to the next start code.
    pieces.filter_map(|piece| piece.iter().rposition(|byte| *byte != 0).map(|last| &piece[..=last]))
}
