//! The bytes of pictures that this crate reads itself. The rest are GStreamer's to read.

use super::{Reader, Scratch, Target};
use crate::media::fuzzing::{inspect_keyframe, y4m_pixels};
use crate::protocol::model::Codec;

/// YUV4MPEG2 files, and the headers of VP8, VP9 and H.264 frames.
pub const MEDIA: Target = Target {
    name: "media",
    readers: &[
        Reader { name: "y4m", seeds: y4m_files, read: y4m },
        Reader {
            name: "vp8",
            seeds: || vec![VP8.into()],
            read: |it| inspect_keyframe(Codec::Vp8, it),
        },
        Reader { name: "vp9", seeds: vp9_frames, read: |it| inspect_keyframe(Codec::Vp9, it) },
        Reader {
            name: "h264",
            seeds: || vec![H264.into()],
            read: |it| inspect_keyframe(Codec::H264, it),
        },
    ],
};

// The starts of keyframes of 352x288.
const VP8: &[u8] = &[0x10, 0, 0, 0x9d, 0x01, 0x2a, 0x60, 0x01, 0x20, 0x01];
const VP9: &[u8] = &[0x82, 0x49, 0x83, 0x42, 0x00, 0x15, 0xf0, 0x11, 0xf0];
const H264: &[u8] =
    &[0, 0, 1, 0x67, 66, 0, 30, 0xda, 0x05, 0x82, 0x59, 0, 0, 1, 0x68, 0xce, 0, 0, 1, 0x65, 0x88];

/// With odd sides, whose chroma planes round up.
fn y4m_files() -> Vec<Vec<u8>> {
    let frame = format!("FRAME\n{}", "x".repeat(17 * 19 + 2 * 9 * 10));
    vec![format!("YUV4MPEG2 W17 H19 F30000:1001 Ip C420jpeg\n{frame}{frame}").into()]
}

/// No more pixels come out than the file has bytes.
fn y4m(content: &[u8]) -> Option<()> {
    assert!(y4m_pixels(&Scratch::new().write("a.y4m", content))? <= content.len() as u64);
    Some(())
}

/// A frame, and a superframe of two.
fn vp9_frames() -> Vec<Vec<u8>> {
    let length = VP9.len() as u8;
    vec![VP9.into(), [VP9, VP9, &[0xc1, length, length, 0xc1]].concat()]
}
