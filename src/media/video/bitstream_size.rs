//! Reads the resolution from the headers of VP8, VP9 and H.264 frames, without decoding them.

use crate::protocol::model::annex_b::{SEQUENCE_PARAMETERS, units};
use crate::protocol::model::{Codec, Resolution};

/// Every resolution that the frame declares. Most frames declare none.
pub fn sizes(codec: Codec, frame: &[u8]) -> Vec<Resolution> {
    match codec {
        Codec::Vp8 => vp8(frame).into_iter().collect(),
        Codec::Vp9 => vp9_frames(frame).into_iter().filter_map(vp9).collect(),
        Codec::H264 => {
            let sets = units(frame).filter(|unit| unit[0] & 0x1f == SEQUENCE_PARAMETERS);
            sets.filter_map(|unit| h264(&unescaped(&unit[1..]))).collect()
        }
    }
}

/// A keyframe's header (RFC 6386 §9.1).
fn vp8(frame: &[u8]) -> Option<Resolution> {
    let &[tag, _, _, 0x9d, 0x01, 0x2a, w0, w1, h0, h1] = frame.first_chunk()? else { return None };
    let side = |bytes| u32::from(u16::from_le_bytes(bytes) & 0x3fff);
    (tag & 1 == 0).then(|| Resolution { width: side([w0, w1]), height: side([h0, h1]) })
}

/// Splits a VP9 superframe by its index. Each slice runs from the start of a frame to the end of
/// the data.
fn vp9_frames(data: &[u8]) -> Vec<&[u8]> {
    let mut frames = vec![data];
    let Some(marker) = data.last().filter(|marker| *marker & 0xe0 == 0xc0) else { return frames };
    let (count, width) = (usize::from(marker & 7) + 1, usize::from(marker >> 3 & 3) + 1);
    let index = data.len().checked_sub(count * width + 2).map(|start| &data[start..]);
    let Some(index) = index.filter(|index| index[0] == *marker) else { return frames };
    let mut rest = data;
    for length in index[1..].chunks(width).take(count - 1) {
        let length = length.iter().rfold(0, |sum, byte| sum << 8 | usize::from(*byte));
        rest = rest.get(length..).unwrap_or_default();
        frames.push(rest);
    }
    frames
}

/// A frame's uncompressed header. Any kind of frame may have a size of its own.
fn vp9(frame: &[u8]) -> Option<Resolution> {
    const MARKER: u32 = 2;
    const SYNC_CODE: u32 = 0x49_8342;
    let mut bits = BitReader::of(frame);
    bits.expect(2, MARKER)?;
    let profile = bits.read(1)? | bits.read(1)? << 1;
    if profile == 3 {
        bits.skip(1)?;
    }
    // `show_existing_frame`.
    bits.expect(1, 0)?;
    let is_key = !bits.flag()?;
    let is_shown = bits.flag()?;
    let is_resilient = bits.flag()?;
    if is_key {
        bits.expect(24, SYNC_CODE)?;
        skip_vp9_colours(&mut bits, profile)?;
    } else {
        let is_intra = !is_shown && bits.flag()?;
        bits.skip(if is_resilient { 0 } else { 2 })?;
        if is_intra {
            bits.expect(24, SYNC_CODE)?;
            if profile > 0 {
                skip_vp9_colours(&mut bits, profile)?;
            }
            // The references to refresh.
            bits.skip(8)?;
        } else {
            // The references to refresh, the three to predict from, and whether each gives the
            // size.
            bits.skip(8 + 3 * 4)?;
            bits.expect(3, 0)?;
        }
    }
    Some(Resolution { width: bits.read(16)? + 1, height: bits.read(16)? + 1 })
}

fn skip_vp9_colours(bits: &mut BitReader, profile: u32) -> Option<()> {
    const RGB: u32 = 7;
    if profile >= 2 {
        bits.skip(1)?;
    }
    let odd = profile % 2;
    let rest = if bits.read(3)? == RGB { odd } else { 1 + 3 * odd };
    bits.skip(rest)
}

/// Reads a sequence parameter set up to its size, which is in whole macroblocks.
fn h264(set: &[u8]) -> Option<Resolution> {
    const HIGH_PROFILES: [u32; 14] =
        [44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 144, 244];
    let mut bits = BitReader::of(set);
    let profile = bits.read(8)?;
    // Constraints, the level, and the set's id.
    bits.skip(16)?;
    bits.golomb()?;
    if HIGH_PROFILES.contains(&profile) {
        skip_h264_sample_format(&mut bits)?;
    }
    // `log2_max_frame_num_minus4`, and `pic_order_cnt_type` with its parameters.
    bits.golomb()?;
    let numbers = match bits.golomb()? {
        0 => 1,
        1 => {
            bits.skip(1)?;
            bits.skip_golombs(2)?;
            bits.golomb()?
        }
        _ => 0,
    };
    bits.skip_golombs(numbers)?;
    // `max_num_ref_frames` and `gaps_in_frame_num_value_allowed_flag`.
    bits.golomb()?;
    bits.skip(1)?;
    let columns = bits.golomb()?;
    let rows = bits.golomb()?;
    let row_height = if bits.flag()? { 16 } else { 32 };
    let side = |last: u32, pixels| last.saturating_add(1).saturating_mul(pixels);
    Some(Resolution { width: side(columns, 16), height: side(rows, row_height) })
}

/// The chroma format, the depths and the scaling lists.
fn skip_h264_sample_format(bits: &mut BitReader) -> Option<()> {
    let is_444 = bits.golomb()? == 3;
    if is_444 {
        bits.skip(1)?;
    }
    bits.skip_golombs(2)?;
    bits.skip(1)?;
    if !bits.flag()? {
        return Some(());
    }
    for list in 0..if is_444 { 12 } else { 8 } {
        if !bits.flag()? {
            continue;
        }
        // Each entry is a signed step from the last, and a zero ends the list.
        let mut scale = 8_u8;
        for _ in 0..if list < 6 { 16 } else { 64 } {
            let code = bits.golomb()?;
            let step = code.div_ceil(2) as u8;
            scale = if code % 2 == 1 { scale.wrapping_add(step) } else { scale.wrapping_sub(step) };
            if scale == 0 {
                break;
            }
        }
    }
    Some(())
}

/// Removes a NAL unit's emulation prevention bytes: the 3 after each two zeros.
fn unescaped(unit: &[u8]) -> Vec<u8> {
    let kept = (0..unit.len()).filter(|&index| !unit[..=index].ends_with(&[0, 0, 3]));
    kept.map(|index| unit[index]).collect()
}

/// A bit reader that takes the most significant bit first.
struct BitReader<'a> {
    bytes: &'a [u8],
    taken: usize,
}

impl<'a> BitReader<'a> {
    fn of(bytes: &'a [u8]) -> Self {
        Self { bytes, taken: 0 }
    }

    fn flag(&mut self) -> Option<bool> {
        let bit = self.bytes.get(self.taken / 8)? & 0x80 >> (self.taken % 8);
        self.taken += 1;
        Some(bit != 0)
    }

    fn read(&mut self, count: u32) -> Option<u32> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | u32::from(self.flag()?)))
    }

    fn skip(&mut self, count: u32) -> Option<()> {
        self.read(count).map(drop)
    }

    fn expect(&mut self, count: u32, value: u32) -> Option<()> {
        (self.read(count)? == value).then_some(())
    }

    /// An exponential Golomb code: some zeros, then that many bits after a one.
    fn golomb(&mut self) -> Option<u32> {
        for zeros in 0..u32::BITS {
            if self.flag()? {
                return Some((1 << zeros) - 1 + self.read(zeros)?);
            }
        }
        None
    }

    fn skip_golombs(&mut self, count: u32) -> Option<()> {
        (0..count).try_for_each(|_| self.golomb().map(drop))
    }
}

#[cfg(all(test, feature = "live"))]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::media::fixtures::*;

    const CODECS: [Codec; 3] = [Codec::Vp8, Codec::Vp9, Codec::H264];

    #[test]
    fn a_keyframe_announces_its_size_and_the_next_frame_none() {
        for codec in CODECS {
            let frames = encoded(codec, (0..2).map(request));
            assert_eq!(sizes(codec, &frames[0].data), [QCIF], "{codec}");
            assert_eq!(sizes(codec, &frames[1].data), [], "{codec}");
        }
    }

    #[test]
    fn each_frame_of_a_superframe_is_read() {
        let frames = encoded(Codec::Vp9, (0..2).map(request));
        let [key, other] = [0, 1].map(|index| &frames[index].data[..]);
        let lengths = [other, key].map(|frame| (frame.len() as u32).to_le_bytes()).concat();
        assert_eq!(sizes(Codec::Vp9, &[other, key, &[0xd9], &lengths, &[0xd9]].concat()), [QCIF]);
    }

    #[test]
    fn h264_of_other_profiles_is_read() {
        let folder = tempfile::tempdir().unwrap();
        for flags in ["-pix_fmt yuv420p -flags +ildct", "-pix_fmt yuv444p -x264-params cqm=jvt"] {
            let source = "-f lavfi -i color=s=4160x64 -frames:v 1";
            let command = format!("ffmpeg -v error -y {source} -c:v libx264 {flags} a.h264");
            let Some(_) = ffmpeg(folder.path(), &command) else { return };
            let frame = std::fs::read(folder.path().join("a.h264")).unwrap();
            assert_eq!(sizes(Codec::H264, &frame), [Resolution { width: 4160, height: 64 }]);
        }
    }

    /// A set may claim four billion codes, and skipping them must end where its bytes do.
    #[test]
    fn no_code_is_read_past_the_end() {
        assert_eq!([&[][..], &[0]].map(|bytes| BitReader::of(bytes).golomb()), [None, None]);
        assert_eq!(
            [8, 9].map(|count| BitReader::of(&[0xff]).skip_golombs(count)),
            [Some(()), None]
        );
    }

    proptest! {
        #[test]
        fn any_bytes_can_be_read(rest in prop::collection::vec(any::<u8>(), 0..40)) {
            for start in [&[][..], &[0x82, 0x49, 0x83, 0x42], &[0, 0, 1, 0x67, 100]] {
                for codec in CODECS {
                    prop_assert!(sizes(codec, &[start, &rest].concat()).len() <= 10);
                }
            }
        }
    }
}
