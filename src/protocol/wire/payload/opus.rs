//! Reads the duration, the voice flag and the in-band FEC flag of an Opus packet (RFC 6716 §3). RTP carries the
//! packet unchanged (RFC 7587 §4.2).

use crate::protocol::model::Span;

/// The maximum duration of a packet (§3.2.5).
const MAX_DURATION: Span = Span::millis(120);

/// From this configuration on, the frames are CELT alone, which has no FEC (§3.1).
const FIRST_CELT: u8 = 16;

/// The duration of the audio in a packet, or `None` if it is malformed.
pub fn opus_duration(packet: &[u8]) -> Option<Span> {
    let toc = *packet.first()?;
    let frames = match toc & 0x03 {
        0 => 1,
        1 | 2 => 2,
        _ => packet.get(1)? & 0x3f,
    };
    let duration = Span::micros(frame_micros(toc) * i64::from(frames));
    (frames > 0 && duration <= MAX_DURATION).then_some(duration)
}

/// Whether the packet carries in-band FEC for the previous one (LBRR, §4.2.4).
pub fn opus_has_fec(packet: &[u8]) -> bool {
    let Some((toc, frame)) = first_silk_frame(packet) else { return false };
    // Each channel opens with a voice flag for each 20 ms, then its LBRR flag (§4.2.3). They are
    // range-coded with equal probability, so they are the frame's first bits.
    let flags = (frame_micros(toc) / 20_000).max(1) + 1;
    let channels = if toc & 0x04 == 0 { 1 } else { 2 };
    frame
        .first()
        .is_some_and(|byte| (1..=channels).any(|channel| byte >> (8 - channel * flags) & 1 != 0))
}

/// Whether the packet's first frame says that it holds no voice (§4.2.3). CELT frames never say so.
pub fn opus_is_pause(packet: &[u8]) -> bool {
    // A frame without bytes is one of discontinuous transmission.
    first_silk_frame(packet)
        .is_some_and(|(_, frame)| frame.first().is_none_or(|byte| byte & 0x80 == 0))
}

/// The TOC byte and the first frame of a packet that has a SILK layer.
fn first_silk_frame(packet: &[u8]) -> Option<(u8, &[u8])> {
    let (&toc, rest) = packet.split_first().filter(|(toc, _)| **toc >> 3 < FIRST_CELT)?;
    Some((toc, first_frame(toc, rest)?))
}

/// The frame duration (Table 2).
fn frame_micros(toc: u8) -> i64 {
    let configuration = toc >> 3;
    let durations = match configuration {
        ..12 => [10_000, 20_000, 40_000, 60_000],
        12..FIRST_CELT => [10_000, 20_000, 10_000, 20_000],
        _ => [2_500, 5_000, 10_000, 20_000],
    };
    durations[usize::from(configuration % 4)]
}

/// The packet's first frame (§3.2). `rest` is what follows the TOC byte.
fn first_frame(toc: u8, mut rest: &[u8]) -> Option<&[u8]> {
    let (frames, variable, padded) = match toc & 0x03 {
        0 => (1, false, false),
        1 => (2, false, false),
        2 => (2, true, false),
        _ => rest.split_off_first().map(|it| (it & 0x3f, it & 0x80 != 0, it & 0x40 != 0))?,
    };
    let mut more_padding = padded;
    while more_padding {
        let count = *rest.split_off_first()?;
        rest = &rest[..rest.len().checked_sub(count.min(254).into())?];
        more_padding = count == 255;
    }
    if !variable || frames < 2 {
        return rest.get(..rest.len().checked_div(frames.into())?);
    }
    let length = take_length(&mut rest)?;
    for _ in 2..frames {
        take_length(&mut rest)?;
    }
    rest.get(..length)
}

/// Reads a frame length (§3.2.1).
fn take_length(rest: &mut &[u8]) -> Option<usize> {
    let first = usize::from(*rest.split_off_first()?);
    Some(if first < 252 { first } else { first + 4 * usize::from(*rest.split_off_first()?) })
}
