//! Conversions between a [`Picture`] and GStreamer's raw video buffers and caps.

use bytes::Bytes;
use gstreamer_video::prelude::VideoFrameExt;
use gstreamer_video::{VideoFrame, VideoFrameRef, VideoInfo};

use crate::media::colour::ColourSpace;
use crate::media::picture::{Picture, byte_count, usable_size};
use crate::protocol::model::Resolution;

impl Picture {
    /// Converts a pipeline's output, including its colour space. An odd last row or column is
    /// cropped, because H.264 cannot carry it.
    pub(in crate::media) fn from_sample(sample: &gstreamer::Sample) -> Result<Self, String> {
        let colours = sample.caps().map_or(ColourSpace::BT601_LIMITED, ColourSpace::of);
        Self::unconverted(sample).map(|picture| colours.convert(picture))
    }

    fn unconverted(sample: &gstreamer::Sample) -> Result<Self, String> {
        let unreadable = || "it gave something that is not a picture".to_owned();
        let info = sample.caps().and_then(|caps| VideoInfo::from_caps(caps).ok());
        let (info, buffer) = info.zip(sample.buffer_owned()).ok_or_else(unreadable)?;
        let size = usable_size(Resolution { width: info.width(), height: info.height() })?;
        let frame = VideoFrame::from_buffer_readable(buffer, &info).map_err(|_| unreadable())?;
        let usual = video_info(size);
        if frame.info().stride() == usual.stride() && frame.info().offset() == usual.offset() {
            let mapped = frame.into_buffer().into_mapped_buffer_readable();
            let pixels = Bytes::from_owner(mapped.map_err(|_| unreadable())?);
            return Ok(Self::from_pixels(size, pixels));
        }
        let planes = frame.planes_data();
        Ok(Self::from_rows(size, |plane, y, row| {
            let start = y * frame.plane_stride()[plane] as usize;
            row.copy_from_slice(&planes[plane][start..][..row.len()]);
        }))
    }

    /// Creates a picture that `draw` fills as a GStreamer video frame.
    pub(in crate::media) fn drawn(
        size: Resolution,
        draw: impl FnOnce(&mut VideoFrameRef<&mut gstreamer::BufferRef>),
    ) -> Self {
        let mut buffer = gstreamer::Buffer::from_mut_slice(vec![0; byte_count(size)]);
        let frame = VideoFrameRef::from_buffer_ref_writable(buffer.make_mut(), &video_info(size));
        draw(&mut frame.expect("the buffer was made for this layout"));
        let mapped = buffer.into_mapped_buffer_readable().expect("plain memory can be read");
        Self::from_pixels(size, Bytes::from_owner(mapped))
    }

    pub(in crate::media) fn to_buffer(&self) -> gstreamer::Buffer {
        gstreamer::Buffer::from_slice(self.pixels().clone())
    }
}

/// GStreamer's description of a picture of this size.
pub fn video_info(size: Resolution) -> VideoInfo {
    VideoInfo::builder(gstreamer_video::VideoFormat::I420, size.width, size.height)
        // Left to itself, GStreamer guesses these from the size, and scaling would shift colours.
        .colorimetry(&"bt601".parse().expect("GStreamer knows BT.601"))
        .chroma_site(gstreamer_video::VideoChromaSite::JPEG)
        .fps(gstreamer::Fraction::new(30, 1))
        .build()
        .expect("I420 takes every usable size")
}

/// The caps of pictures of this size.
pub fn i420_caps(size: Resolution) -> gstreamer::Caps {
    video_info(size).to_caps().expect("I420 takes every usable size")
}

/// The caps of pictures of any size.
pub const ANY_PICTURE: &str = "video/x-raw,format=I420";
