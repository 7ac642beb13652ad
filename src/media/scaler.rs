//! Scales pictures to another resolution.

use gstreamer_video::{VideoConverter, VideoConverterConfig, VideoFrameRef, VideoResamplerMethod};

use super::gst::video_info;
use super::picture::Picture;
use crate::protocol::model::Resolution;

/// A Lanczos scaler, which reuses its filter while the input and output sizes stay the same.
#[derive(Debug, Default)]
pub(super) struct Scaler {
    filter: Option<((Resolution, Resolution), VideoConverter)>,
}

impl Scaler {
    /// `size` must be valid for a picture. If it differs from the picture's, GStreamer must have
    /// started.
    pub fn scale(&mut self, picture: &Picture, size: Resolution) -> Picture {
        let sizes = (picture.size(), size);
        if picture.size() == size {
            return picture.clone();
        }
        self.filter.take_if(|(made_for, _)| *made_for != sizes);
        let (_, filter) = self.filter.get_or_insert_with(|| {
            let mut config = VideoConverterConfig::new();
            config.set_resampler_method(VideoResamplerMethod::Lanczos);
            config.set_chroma_resampler_method(VideoResamplerMethod::Lanczos);
            let filter = VideoConverter::new(&video_info(sizes.0), &video_info(size), Some(config));
            (sizes, filter.expect("I420 scales between all usable sizes"))
        });
        let buffer = picture.to_buffer();
        let source = VideoFrameRef::from_buffer_ref_readable(buffer.as_ref(), &video_info(sizes.0));
        let source = source.expect("a picture fills its layout");
        Picture::drawn(size, |scaled| filter.frame_ref(&source, scaled))
    }
}
