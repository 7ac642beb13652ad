//! The `media` fuzz target: the video formats that this crate parses itself, without GStreamer.

use super::files::TempFolder;
use super::target::{Harness, Target};
use crate::media::fuzzing::{inspect_keyframe, y4m_pixels};
use crate::protocol::model::Codec;

/// YUV4MPEG2 files, and the headers of VP8, VP9 and H.264 frames.
pub const MEDIA: Target = Target {
    name: "media",
    harnesses: &[
        Harness { name: "y4m", seeds: y4m_files, run: y4m },
        Harness {
            name: "vp8",
            seeds: || vec![VP8.into()],
            run: |it| inspect_keyframe(Codec::Vp8, it),
        },
        Harness { name: "vp9", seeds: vp9_frames, run: |it| inspect_keyframe(Codec::Vp9, it) },
        Harness {
            name: "h264",
            seeds: || vec![H264.into()],
            run: |it| inspect_keyframe(Codec::H264, it),
        },
    ],
};

// The first bytes of 352x288 keyframes.
const VP8: &[u8] = &[0x10, 0, 0, 0x9d, 0x01, 0x2a, 0x60, 0x01, 0x20, 0x01];
const VP9: &[u8] = &[0x82, 0x49, 0x83, 0x42, 0x00, 0x15, 0xf0, 0x11, 0xf0];
const H264: &[u8] =
    &[0, 0, 1, 0x67, 66, 0, 30, 0xda, 0x05, 0x82, 0x59, 0, 0, 1, 0x68, 0xce, 0, 0, 1, 0x65, 0x88];

/// A file with odd dimensions, so that its chroma planes round up.
fn y4m_files() -> Vec<Vec<u8>> {
    let frame = format!("FRAME\n{}", "x".repeat(17 * 19 + 2 * 9 * 10));
    vec![format!("YUV4MPEG2 W17 H19 F30000:1001 Ip C420jpeg\n{frame}{frame}").into()]
}

/// Checks that the output has no more pixels than the file has bytes.
fn y4m(content: &[u8]) -> Option<()> {
    assert!(y4m_pixels(&TempFolder::new().write("a.y4m", content))? <= content.len() as u64);
    Some(())
}

/// A frame, and a superframe of two.
fn vp9_frames() -> Vec<Vec<u8>> {
    let length = VP9.len() as u8;
    vec![VP9.into(), [VP9, VP9, &[0xc1, length, length, 0xc1]].concat()]
}
