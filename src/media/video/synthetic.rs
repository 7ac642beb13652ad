//! The synthetic video encoder: RFC 8593 §5's statistical model of a live encoder.
//!
//! Its parameters are those of the RFC's Figure 2, with two choices that the RFC leaves open. The
//! burst frame is proportional to the reference frame, because a fixed 13.5 kB would be 22 frames'
//! worth at 150 kbit/s. The limits on the rate (§5.4) are the sender's own.
//!
//! A recovery frame is as large as a keyframe. The model ignores a limit on a frame's size.

use bytes::Bytes;
use rand::RngExt;

use super::encoder::VideoEncoder;
use crate::media::error::MediaError;
use crate::media::picture::Picture;
use crate::protocol::model::{
    Codec, EncodeRequest, EncodedVideo, Random, Rate, Resolution, Seed, Span, Time,
};

/// How long new targets are ignored after one is adopted (tau_v, §5.1).
const REACTION_LATENCY: Span = Span::millis(200);

/// The frames in a transient, the burst frame included (K_d, §5.2).
const TRANSIENT_FRAMES: u32 = 8;

/// `burst frame size / reference frame size` (K_B / B0, §5.2).
const BURST_RATIO: f64 = 13.5 / 4.17;

/// The relative change of the target that starts a transient (§7).
const ABRUPT_CHANGE: f64 = 0.1;

/// The scale of the Laplacian deviations of a frame's interval and size (SCALE_t, SCALE_B, §5.3).
const DEVIATION_SCALE: f64 = 0.15;

/// The largest deviation. It keeps intervals and sizes positive, and truncates both tails equally
/// so that the mean is unchanged.
const MAX_DEVIATION: f64 = 0.9;

/// The marker at the end of every synthetic frame, which tells a receiver not to decode it.
const MARKER: &[u8] = b"RFC8593!";

/// Fills a frame. It cannot form an H.264 start code.
const FILLER: u8 = 0x55;

/// An SPS and a PPS, for CIF in the constrained baseline profile.
const H264_PARAMETER_SETS: &[u8] =
    b"\0\0\0\x01\x67\x42\xc0\x0d\xda\x05\x82\x59\0\0\0\x01\x68\xce\x3c\x80";

/// Whether a frame came from the model.
pub(in crate::media) fn is_synthetic(frame: &[u8]) -> bool {
    frame.ends_with(MARKER)
}

/// An encoder that ignores its pictures, and outputs dummy frames of the sizes that the model
/// gives.
#[derive(Debug)]
pub(super) struct SyntheticEncoder {
    codec: Codec,
    sizes: Random,
    intervals: Random,
    /// The current target (R_v), and when it was adopted.
    target: Option<(Rate, Time)>,
    size: Option<Resolution>,
    /// The smaller frames that are still to follow a burst.
    compensating_frames: u32,
    /// The excess that those frames must compensate for, in reference frames.
    excess: f64,
}

impl SyntheticEncoder {
    pub fn new(codec: Codec, seed: Seed) -> Self {
        Self {
            codec,
            sizes: seed.branch("frame sizes", 0).random(),
            intervals: seed.branch("frame intervals", 0).random(),
            target: None,
            size: None,
            compensating_frames: 0,
            excess: 0.0,
        }
    }

    /// The next frame's size, as a multiple of the reference frame size (B0).
    fn next_size_ratio(&mut self, keyframe: bool, is_abrupt_change: bool) -> f64 {
        // A second burst before the first is compensated would lift the mean above the target.
        if keyframe || (is_abrupt_change && self.compensating_frames == 0) {
            self.compensating_frames = TRANSIENT_FRAMES - 1;
            self.excess =
                (self.excess + BURST_RATIO - 1.0).min(f64::from(self.compensating_frames));
            BURST_RATIO
        } else if self.compensating_frames > 0 {
            let saved = self.excess / f64::from(self.compensating_frames);
            self.excess -= saved;
            self.compensating_frames -= 1;
            1.0 - saved
        } else {
            1.0 + deviation(&mut self.sizes)
        }
    }

    /// Adopts the requested target if the reaction latency allows. Returns the current target, and
    /// whether it has just changed abruptly.
    fn update_target(&mut self, request: &EncodeRequest) -> (Rate, bool) {
        match self.target {
            Some((rate, since))
                if rate == request.rate || request.captured - since < REACTION_LATENCY =>
            {
                (rate, false)
            }
            before => {
                self.target = Some((request.rate, request.captured));
                let change = before.map_or(0.0, |(rate, _)| (request.rate / rate - 1.0).abs());
                (request.rate, change > ABRUPT_CHANGE)
            }
        }
    }

    /// A dummy frame: enough of the codec's header for a packetizer or a dissector to read, then
    /// filler.
    fn frame(&self, keyframe: bool, size: Resolution, bytes: usize) -> Bytes {
        let mut frame = Vec::with_capacity(bytes);
        match (self.codec, keyframe) {
            // RFC 6386 §9.1: the frame tag, and a keyframe's start code and size.
            (Codec::Vp8, false) => frame.extend([0x11, 0, 0]),
            (Codec::Vp8, true) => {
                frame.extend([0x10, 0, 0, 0x9d, 0x01, 0x2a]);
                frame.extend(
                    [size.width, size.height].map(|side| (side as u16).to_le_bytes()).concat(),
                );
            }
            // VP9's uncompressed header: a keyframe has a sync code, four bits of colour, the size.
            (Codec::Vp9, false) => frame.push(0x86),
            (Codec::Vp9, true) => {
                let [width, height] =
                    [size.width, size.height].map(|side| u64::from(side.max(1) - 1));
                frame.extend([0x82, 0x49, 0x83, 0x42]);
                frame.extend((width << 44 | height << 28).to_be_bytes());
            }
            // A slice of a non-IDR or an IDR picture, which starts at the first macroblock.
            (Codec::H264, false) => frame.extend([0, 0, 0, 1, 0x41, 0x9a]),
            (Codec::H264, true) => {
                frame.extend(H264_PARAMETER_SETS);
                frame.extend([0, 0, 0, 1, 0x65, 0x88]);
            }
        }
        frame.resize(bytes.saturating_sub(MARKER.len()).max(frame.len()), FILLER);
        frame.extend(MARKER);
        frame.into()
    }
}

impl VideoEncoder for SyntheticEncoder {
    fn encode(&mut self, _: &Picture, request: &EncodeRequest) -> Result<EncodedVideo, MediaError> {
        let is_rescaled = self.codec == Codec::Vp9 && self.size.is_some();
        let keyframe = request.keyframe || (self.size != Some(request.size) && !is_rescaled);
        self.size = Some(request.size);
        let ltr = request.ltr.filter(|_| self.codec != Codec::H264);
        let is_recovery = ltr.is_some_and(|ltr| ltr.is_recovery());
        let (rate, is_abrupt_change) = self.update_target(request);
        let ratio = self.next_size_ratio(keyframe || is_recovery, is_abrupt_change);
        let bytes = (rate * request.interval * ratio).as_bytes() as usize;
        let data = self.frame(keyframe, request.size, bytes);
        Ok(EncodedVideo { ltr, ..EncodedVideo::new(request, keyframe, data) })
    }

    fn next_interval(&mut self, nominal: Span) -> Span {
        nominal * (1.0 + deviation(&mut self.intervals))
    }
}

/// A zero-mean Laplacian deviate.
fn deviation(random: &mut Random) -> f64 {
    let magnitude = (-DEVIATION_SCALE * (1.0 - random.random::<f64>()).ln()).min(MAX_DEVIATION);
    if random.random() { magnitude } else { -magnitude }
}
