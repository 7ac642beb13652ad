//! Raw video pictures in I420.

use std::fmt;

use bytes::Bytes;

use crate::protocol::model::Resolution;

/// The shortest side, in pixels: one macroblock.
const MIN_SIDE: u32 = 16;

/// The longest side, in pixels: 4K in either orientation.
const MAX_SIDE: u32 = 4096;

/// An I420 picture with even sides, in BT.601 and limited range. Clones share its pixels.
///
/// The planes have GStreamer's default layout, with each row padded to four bytes, so a picture
/// enters and leaves a pipeline without a copy.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    size: Resolution,
    /// Empty in the synthetic source's pictures.
    pixels: Bytes,
}

/// One plane of a picture: the luma, or one of the two chroma planes.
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

    /// Reads planes that have no padding.
    pub fn from_packed(size: Resolution, mut packed: &[u8]) -> Result<Self, String> {
        let count: usize = plane_sizes(size).iter().map(|(width, height)| width * height).sum();
        if usable_size(size)? != size || packed.len() != count {
            return Err(format!("{} bytes are not a picture of {size} in I420", packed.len()));
        }
        Ok(Self::from_rows(size, |_, _, row| {
            let (own, rest) = packed.split_at(row.len());
            row.copy_from_slice(own);
            packed = rest;
        }))
    }

    /// The planes without their padding. The picture must not be blank.
    pub fn packed(&self) -> Vec<u8> {
        let mut packed = Vec::with_capacity(self.pixels.len());
        for plane in self.planes() {
            for y in 0..plane.height {
                packed.extend_from_slice(plane.row(y));
            }
        }
        packed
    }

    /// A picture with a size and no pixels.
    pub(super) fn blank(size: Resolution) -> Self {
        Self { size, pixels: Bytes::new() }
    }

    /// Wraps pixels that are in this type's layout.
    pub(super) fn from_pixels(size: Resolution, pixels: Bytes) -> Self {
        Self { size, pixels }
    }

    /// Creates a picture by calling `paint(plane, y, row)` for each row. Plane 0 is the luma.
    pub(super) fn from_rows(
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

    pub(super) fn pixels(&self) -> &Bytes {
        &self.pixels
    }

    pub(super) fn is_blank(&self) -> bool {
        self.pixels.is_empty()
    }

    /// The planes of a picture that is not blank.
    pub(super) fn planes(&self) -> [Plane<'_>; 3] {
        let mut rest = &self.pixels[..];
        plane_sizes(self.size).map(|(width, height)| {
            let (bytes, after) = rest.split_at(stride(width) * height);
            rest = after;
            Plane { width, height, stride: stride(width), bytes }
        })
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "Picture({})", self.size)
    }
}

/// Rounds a size down to even sides. Fails if a side is out of range.
pub(super) fn usable_size(size: Resolution) -> Result<Resolution, String> {
    if [size.width, size.height].iter().all(|side| (MIN_SIDE..=MAX_SIDE).contains(side)) {
        return Ok(Resolution { width: size.width & !1, height: size.height & !1 });
    }
    Err(format!("its pictures are {size}, and each side must be {MIN_SIDE} to {MAX_SIDE} pixels"))
}

fn plane_sizes(size: Resolution) -> [(usize, usize); 3] {
    let (width, height) = (size.width as usize, size.height as usize);
    [(width, height), (width / 2, height / 2), (width / 2, height / 2)]
}

fn stride(width: usize) -> usize {
    width.next_multiple_of(4)
}

pub(super) fn byte_count(size: Resolution) -> usize {
    plane_sizes(size).iter().map(|&(width, height)| stride(width) * height).sum()
}
