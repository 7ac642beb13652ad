//! Conversion of pictures to BT.601 in limited range, the one colour space used inside tidewire.
//!
//! VP8 has no other (RFC 6386 §9.2), and receivers take it for any stream that names none.
//! GStreamer's converter is not used, as it leaves a picture alone when only the range differs.

use std::sync::Once;

use gstreamer::CapsRef;
use gstreamer_video::{
    VideoColorMatrix, VideoColorPrimaries, VideoColorRange, VideoColorimetry, VideoTransferFunction,
};

use super::picture::Picture;

/// The weights of red and of blue in BT.601's luma.
const BT601: (f64, f64) = (0.299, 0.114);

/// In limited range: the luma of black, and the ranges of luma and chroma.
const BLACK: i32 = 16;
const LUMA_STEPS: f64 = 219.0;
const CHROMA_STEPS: f64 = 224.0;

/// The chroma of grey.
const NEUTRAL: i32 = 128;

/// The fractional bits of the conversion's factors.
const PRECISION: u32 = 16;

/// A YCbCr colour space: its matrix and its range.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct ColourSpace {
    /// The weights of red and of blue in the luma (Kr and Kb).
    weights: (f64, f64),
    is_full_range: bool,
}

impl ColourSpace {
    pub const BT601_LIMITED: Self = Self { weights: BT601, is_full_range: false };
    pub const BT601_FULL: Self = Self { weights: BT601, is_full_range: true };

    /// The colour space that caps declare. The default is BT.601 in limited range, as in ffmpeg.
    /// GStreamer's own default depends on the resolution, which changes during a call.
    pub fn of(caps: &CapsRef) -> Self {
        let named = caps.structure(0).and_then(|fields| fields.get::<&str>("colorimetry").ok());
        let Some(named) = named.and_then(|text| text.parse::<VideoColorimetry>().ok()) else {
            return Self::BT601_LIMITED;
        };
        warn_of_wide_gamut(&named);
        let weights = match named.matrix() {
            VideoColorMatrix::Bt601 => BT601,
            other => other.kr_kb().unwrap_or(BT601),
        };
        Self { weights, is_full_range: named.range() == VideoColorRange::Range0_255 }
    }

    /// Converts a picture from this colour space to [`Self::BT601_LIMITED`].
    pub fn convert(self, picture: Picture) -> Picture {
        if self == Self::BT601_LIMITED {
            return picture;
        }
        let black = if self.is_full_range { 0 } else { BLACK };
        let (factors, [luma, blue, red]) = (self.factors(), picture.planes());
        let sample = |offset: i32, sum: i32| {
            (offset + ((sum + (1 << (PRECISION - 1))) >> PRECISION)).clamp(0, 255) as u8
        };
        Picture::from_rows(picture.size(), |plane, y, row| {
            let [of_luma, of_blue, of_red] = factors[plane];
            let chroma_y = if plane == 0 { y / 2 } else { y };
            let from_chroma = blue.row(chroma_y).iter().zip(red.row(chroma_y)).map(|(&cb, &cr)| {
                of_blue * (i32::from(cb) - NEUTRAL) + of_red * (i32::from(cr) - NEUTRAL)
            });
            if plane == 0 {
                let pairs = row.chunks_exact_mut(2).zip(luma.row(y).chunks_exact(2));
                for ((new, old), sum) in pairs.zip(from_chroma) {
                    new[0] = sample(BLACK, sum + of_luma * (i32::from(old[0]) - black));
                    new[1] = sample(BLACK, sum + of_luma * (i32::from(old[1]) - black));
                }
            } else {
                // Grey is the same in every colour space, so new chroma does not depend on luma.
                for (new, sum) in row.iter_mut().zip(from_chroma) {
                    *new = sample(NEUTRAL, sum);
                }
            }
        })
    }

    /// The conversion matrix in fixed point: a row for each output plane, and a column for each of
    /// the input's Y, Cb and Cr.
    fn factors(self) -> [[i32; 3]; 3] {
        let (luma, chroma) =
            if self.is_full_range { (255.0, 255.0) } else { (LUMA_STEPS, CHROMA_STEPS) };
        let steps = [[1.0 / luma, 0.0, 0.0], [0.0, 1.0 / chroma, 0.0], [0.0, 0.0, 1.0 / chroma]];
        let converted = steps.map(|step| bt601_steps(self.rgb(step)));
        [0, 1, 2].map(|plane| {
            converted.map(|step| (step[plane] * f64::from(1 << PRECISION)).round() as i32)
        })
    }

    /// Red, green and blue, for luma from 0 to 1 and chroma from -0.5 to 0.5.
    fn rgb(self, [y, cb, cr]: [f64; 3]) -> [f64; 3] {
        let (kr, kb) = self.weights;
        let (red, blue) = (y + 2.0 * (1.0 - kr) * cr, y + 2.0 * (1.0 - kb) * cb);
        [red, (y - kr * red - kb * blue) / (1.0 - kr - kb), blue]
    }
}

/// Converts RGB to BT.601 in limited range, without the offsets of black and grey.
fn bt601_steps([red, green, blue]: [f64; 3]) -> [f64; 3] {
    let (kr, kb) = BT601;
    let y = kr * red + (1.0 - kr - kb) * green + kb * blue;
    let (cb, cr) = ((blue - y) / (2.0 * (1.0 - kb)), (red - y) / (2.0 * (1.0 - kr)));
    [y * LUMA_STEPS, cb * CHROMA_STEPS, cr * CHROMA_STEPS]
}

/// Warns once about HDR and wide-gamut video, because primaries and transfer functions are not
/// converted.
fn warn_of_wide_gamut(colorimetry: &VideoColorimetry) {
    use VideoColorPrimaries::{Adobergb, Bt2020, Smpteeg432, Smpterp431};
    use VideoTransferFunction::{AribStdB67, Smpte2084};
    static WARNED: Once = Once::new();

    if matches!(colorimetry.primaries(), Adobergb | Bt2020 | Smpteeg432 | Smpterp431)
        || matches!(colorimetry.transfer(), AribStdB67 | Smpte2084)
    {
        WARNED.call_once(|| {
            tracing::warn!(
                "the video is HDR or has a wide gamut, and will look pale: convert it to BT.709"
            );
        });
    }
}
