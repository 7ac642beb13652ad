//! Pictures from a camera or the desktop, each with its capture time.

use gstreamer::Sample;

use super::frame_interval::{stated_interval, steady_interval};
use crate::media::error::MediaError;
use crate::media::gst::{ANY_PICTURE, SourcePipeline, device_clock};
use crate::media::picture::Picture;
use crate::media::pipelines::PipelineDescription;
use crate::media::scaler::Scaler;
use crate::protocol::model::{Span, VideoFormat};

/// The shortest gap between two kept pictures, as a share of the interval. It is over a half, so
/// that a source of twice the rate keeps every second picture.
const MIN_GAP: f64 = 0.6;

/// A running device. It gives pictures of one size, and at most 30 a second.
#[derive(Debug)]
pub(super) struct Device {
    tap: SourcePipeline,
    pub format: VideoFormat,
    /// When the latest picture was captured, on the [`device_clock`].
    pub captured: Span,
    limiter: FrameRateLimiter,
    scaler: Scaler,
}

impl Device {
    /// Waits for the first picture, which tells the format.
    pub fn open(description: &PipelineDescription) -> Result<Self, MediaError> {
        let tap = SourcePipeline::device(description, ANY_PICTURE, 1)?;
        let sample = pull(&tap)?;
        let size = Picture::from_sample(&sample).map_err(|why| tap.fault(why))?.size();
        let stated = stated_interval(&sample);
        let format = VideoFormat { size, interval: steady_interval(stated) };
        // A device that states a low rate may still give more, and is not held to its word.
        let limit = steady_interval(stated.filter(|stated| *stated < VideoFormat::CIF_30.interval));
        Ok(Self {
            tap,
            format,
            captured: device_clock::capture_time(&sample, Span::ZERO),
            limiter: FrameRateLimiter { interval: limit, next: Span::ZERO },
            scaler: Scaler::default(),
        })
    }

    pub fn next_picture(&mut self) -> Result<Picture, MediaError> {
        loop {
            let sample = pull(&self.tap)?;
            self.captured = device_clock::capture_time(&sample, Span::ZERO);
            if self.limiter.keeps(self.captured) {
                let picture = Picture::from_sample(&sample).map_err(|why| self.tap.fault(why))?;
                return Ok(self.scaler.scale(&picture, self.format.size));
            }
        }
    }
}

/// What is wrong with capturing an X11 desktop in a Wayland session. XWayland sets `DISPLAY` there,
/// so the capture starts, but it cannot see the desktop.
pub(in crate::media) fn wayland_problem(description: &PipelineDescription) -> Option<&'static str> {
    let is_wayland = std::env::var_os("WAYLAND_DISPLAY").is_some_and(|name| !name.is_empty());
    (is_wayland && description.elements.contains("ximagesrc")).then_some(
        "WAYLAND_DISPLAY is set, and an X11 capture of a Wayland desktop is black: log in to an \
         X11 session, or replace the screen-capture pipeline with one that uses pipewiresrc",
    )
}

fn pull(tap: &SourcePipeline) -> Result<Sample, MediaError> {
    tap.pull()?.ok_or_else(|| tap.fault("its pictures have ended"))
}

/// Drops the pictures that exceed a frame rate. Unlike `videorate`, it saves up no credit while
/// the source is slow.
#[derive(Debug)]
struct FrameRateLimiter {
    interval: Span,
    /// The earliest capture time that is kept.
    next: Span,
}

impl FrameRateLimiter {
    fn keeps(&mut self, captured: Span) -> bool {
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
            let kept = times.filter(|&time| limiter.keeps(time)).count();
            assert!(kept.abs_diff(expected) <= 1, "{kept} pictures in 10 s at {fps} frames/s");
            start += Span::secs(10);
        }
    }
}
