//! A picture's pixels.

use std::fmt;

use bytes::Bytes;
use gstreamer_video::prelude::*;
use gstreamer_video::{VideoFrame, VideoFrameRef, VideoInfo};

use super::colour::ColourSpace;
use crate::protocol::model::Resolution;

/// The shortest side, in pixels: one macroblock.
const MIN_SIDE: u32 = 16;

/// The longest side, in pixels: 4K either way up.
const MAX_SIDE: u32 = 4096;

/// An I420 picture with even sides, in BT.601 and limited range. Clones share its pixels.
///
/// The planes lie as GStreamer lays them by default, each row padded to four bytes, so a picture
/// enters and leaves a pipeline without a copy.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    size: Resolution,
    /// Empty in the synthetic source's pictures.
    pixels: Bytes,
}

/// The luma, or one of the two chroma planes.
#[derive(Clone, Copy)]
pub(super) struct Plane<'a> {
    pub width: usize,
    pub height: usize,
    pub stride: usize,
    pub bytes: &'a [u8],
}

impl<'a> Plane<'a> {
    pub fn row(&self, y: usize) -> &'a [u8] {
        &self.bytes[y * self.stride..][..self.width]
    }
}

impl Picture {
    pub fn size(&self) -> Resolution {
        self.size
    }

    /// A picture with a size and no pixels.
    pub(super) fn blank(size: Resolution) -> Self {
        Self { size, pixels: Bytes::new() }
    }

    /// Has `paint(plane, y, row)` fill each row. Plane 0 is the luma.
    pub(super) fn painted(
        size: Resolution,
        mut paint: impl FnMut(usize, usize, &mut [u8]),
    ) -> Self {
        let mut pixels = Vec::with_capacity(byte_count(size));
        for (plane, (width, height)) in plane_sizes(size).into_iter().enumerate() {
            for y in 0..height {
                let start = pixels.len();
                pixels.resize(start + stride(width), 0);
                paint(plane, y, &mut pixels[start..][..width]);
            }
        }
        Self { size, pixels: pixels.into() }
    }

    /// Takes a pipeline's output, and converts its colours. An odd last row or column is cut off,
    /// as H.264 cannot carry it.
    pub(super) fn from_sample(sample: &gstreamer::Sample) -> Result<Self, String> {
        let colours = sample.caps().map_or(ColourSpace::BT601_LIMITED, ColourSpace::of);
        Self::unconverted(sample).map(|picture| colours.convert(picture))
    }

    fn unconverted(sample: &gstreamer::Sample) -> Result<Self, String> {
        let unreadable = || "it gave something that is not a picture".to_owned();
        let info = sample.caps().and_then(|caps| VideoInfo::from_caps(caps).ok());
        let (info, buffer) = info.zip(sample.buffer_owned()).ok_or_else(unreadable)?;
        let size = usable_size(Resolution { width: info.width(), height: info.height() })?;
        let frame = VideoFrame::from_buffer_readable(buffer, &info).map_err(|_| unreadable())?;
        let usual = layout(size);
        if frame.info().stride() == usual.stride() && frame.info().offset() == usual.offset() {
            let mapped = frame.into_buffer().into_mapped_buffer_readable();
            let pixels = Bytes::from_owner(mapped.map_err(|_| unreadable())?);
            return Ok(Self { size, pixels });
        }
        let planes = frame.planes_data();
        Ok(Self::painted(size, |plane, y, row| {
            let start = y * frame.plane_stride()[plane] as usize;
            row.copy_from_slice(&planes[plane][start..][..row.len()]);
        }))
    }

    /// Has `draw` fill a picture in GStreamer's terms.
    pub(super) fn drawn(
        size: Resolution,
        draw: impl FnOnce(&mut VideoFrameRef<&mut gstreamer::BufferRef>),
    ) -> Self {
        let mut buffer = gstreamer::Buffer::from_mut_slice(vec![0; byte_count(size)]);
        let frame = VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), &layout(size));
        draw(&mut frame.expect("the buffer was made for this layout"));
        let mapped = buffer.into_mapped_buffer_readable().expect("plain memory can be read");
        Self { size, pixels: Bytes::from_owner(mapped) }
    }

    pub(super) fn to_buffer(&self) -> gstreamer::Buffer {
        gstreamer::Buffer::from_slice(self.pixels.clone())
    }

    /// The memory that it holds.
    pub(super) fn byte_count(&self) -> usize {
        self.pixels.len()
    }

    pub(super) fn is_blank(&self) -> bool {
        self.pixels.is_empty()
    }

    /// The planes of a picture that is not blank.
    pub(super) fn planes(&self) -> [Plane<'_>; 3] {
        let mut rest = &self.pixels[..];
        plane_sizes(self.size).map(|(width, height)| {
            let bytes;
            (bytes, rest) = rest.split_at(stride(width) * height);
            Plane { width, height, stride: stride(width), bytes }
        })
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Picture({})", self.size)
    }
}

/// The size rounded down to even sides, or why no picture can have it.
pub(super) fn usable_size(size: Resolution) -> Result<Resolution, String> {
    if [size.width, size.height].iter().all(|side| (MIN_SIDE..=MAX_SIDE).contains(side)) {
        return Ok(Resolution { width: size.width & !1, height: size.height & !1 });
    }
    Err(format!("its pictures are {size}, and each side must be {MIN_SIDE} to {MAX_SIDE} pixels"))
}

/// A picture of this size, described for GStreamer.
pub(super) fn layout(size: Resolution) -> VideoInfo {
    VideoInfo::builder(gstreamer_video::VideoFormat::I420, size.width, size.height)
        // Left to itself, GStreamer guesses these from the size, and scaling would shift colours.
        .colorimetry(&"bt601".parse().expect("GStreamer knows BT.601"))
        .chroma_site(gstreamer_video::VideoChromaSite::JPEG)
        .fps(gstreamer::Fraction::new(30, 1))
        .build()
        .expect("I420 takes every usable size")
}

/// The caps of pictures of this size.
pub(super) fn caps(size: Resolution) -> gstreamer::Caps {
    layout(size).to_caps().expect("I420 takes every usable size")
}

/// The caps of pictures of any size.
pub(super) const ANY_PICTURE: &str = "video/x-raw,format=I420";

fn plane_sizes(size: Resolution) -> [(usize, usize); 3] {
    let (width, height) = (size.width as usize, size.height as usize);
    [(width, height), (width / 2, height / 2), (width / 2, height / 2)]
}

fn stride(width: usize) -> usize {
    width.next_multiple_of(4)
}

fn byte_count(size: Resolution) -> usize {
    plane_sizes(size).iter().map(|&(width, height)| stride(width) * height).sum()
}
