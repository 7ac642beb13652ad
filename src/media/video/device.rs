//! Video capture from a camera or the desktop.

use gstreamer::Sample;

use super::frame_interval::{stated_interval, steady_interval};
use crate::media::error::MediaError;
use crate::media::gst::{ANY_PICTURE, SourcePipeline, device_clock};
use crate::media::picture::Picture;
use crate::media::pipelines::PipelineDescription;
use crate::media::scaler::Scaler;
use crate::protocol::model::{Span, VideoFormat};

/// The shortest gap between two kept pictures, as a fraction of the frame interval. It is over 0.5,
/// so that a source at twice the rate keeps every second picture.
const MIN_GAP: f64 = 0.6;

/// A running camera or screen capture, with a fixed resolution and at most 30 frames/s.
#[derive(Debug)]
pub(super) struct CaptureDevice {
    source: SourcePipeline,
    pub format: VideoFormat,
    /// When the latest picture was captured, on the [`device_clock`].
    pub captured: Span,
    limiter: FrameRateLimiter,
    scaler: Scaler,
}

impl CaptureDevice {
    /// Waits for the first picture, which tells the format.
    pub fn open(description: &PipelineDescription) -> Result<Self, MediaError> {
        let source = SourcePipeline::device(description, ANY_PICTURE, 1)?;
        let sample = pull(&source)?;
        let size = Picture::from_sample(&sample).map_err(|why| source.error(why))?.size();
        let stated = stated_interval(&sample);
        let format = VideoFormat { size, interval: steady_interval(stated) };
        // A device that declares a low rate may deliver more, and is not limited to it.
        let limit = steady_interval(stated.filter(|stated| *stated < VideoFormat::CIF_30.interval));
        Ok(Self {
            source,
            format,
            captured: device_clock::capture_time(&sample, Span::ZERO),
            limiter: FrameRateLimiter { interval: limit, next: Span::ZERO },
            scaler: Scaler::default(),
        })
    }

    pub fn next_picture(&mut self) -> Result<Picture, MediaError> {
        loop {
            let sample = pull(&self.source)?;
            self.captured = device_clock::capture_time(&sample, Span::ZERO);
            if self.limiter.accept(self.captured) {
                let picture =
                    Picture::from_sample(&sample).map_err(|why| self.source.error(why))?;
                return Ok(self.scaler.scale(&picture, self.format.size));
            }
        }
    }
}

/// The warning for X11 screen capture in a Wayland session. XWayland sets `DISPLAY` there, so the
/// capture starts, but it cannot see the desktop.
pub(in crate::media) fn wayland_problem(description: &PipelineDescription) -> Option<&'static str> {
    let is_wayland = std::env::var_os("WAYLAND_DISPLAY").is_some_and(|name| !name.is_empty());
    (is_wayland && description.elements.contains("ximagesrc")).then_some(
        "WAYLAND_DISPLAY is set, and an X11 capture of a Wayland desktop is black: log in to an \
         X11 session, or replace the screen-capture pipeline with one that uses pipewiresrc",
    )
}

fn pull(source: &SourcePipeline) -> Result<Sample, MediaError> {
    source.pull()?.ok_or_else(|| source.error("its pictures have ended"))
}

/// A frame rate limiter. Unlike `videorate`, it builds up no credit while the source is slow.
#[derive(Debug)]
struct FrameRateLimiter {
    interval: Span,
    /// The earliest capture time that is kept.
    next: Span,
}

impl FrameRateLimiter {
    fn accept(&mut self, captured: Span) -> bool {
        if captured < self.next {
            return false;
        }
        self.next = (self.next + self.interval).max(captured + self.interval * MIN_GAP);
        true
    }
}

#[cfg(test)]
mod tests {
    use super::FrameRateLimiter;
    use crate::protocol::model::{Span, VideoFormat};

    #[test]
    fn at_most_30_pictures_a_second_are_kept_whatever_came_before() {
        let mut limiter =
            FrameRateLimiter { interval: VideoFormat::CIF_30.interval, next: Span::ZERO };
        let mut start = Span::secs(5000);
        for (fps, expected) in [(60, 300), (15, 150), (60, 300), (30, 300), (45, 300), (24, 240)] {
            let jitter = |index| Span::millis(i64::from(index % 3));
            let times = (0..fps * 10).map(|index| {
                start + Span::secs(1) * f64::from(index) / f64::from(fps) + jitter(index)
            });
            let kept = times.filter(|&time| limiter.accept(time)).count();
            assert!(kept.abs_diff(expected) <= 1, "{kept} pictures in 10 s at {fps} frames/s");
            start += Span::secs(10);
        }
    }
}
