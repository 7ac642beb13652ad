//! One pass through a video file, at a steady 10 to 30 frames/s and one size.

use std::collections::VecDeque;
use std::path::Path;

use gstreamer::{ClockTime, Sample};

use super::y4m::Y4m;
use crate::media::error::MediaError;
use crate::media::gst::{self, SourcePipeline};
use crate::media::picture::{ANY_PICTURE, Picture};
use crate::media::pipelines::{Pipelines, Role};
use crate::media::scaler::Scaler;
use crate::protocol::model::{Span, VideoFormat};

/// The bounds of RFC 8867 §4.3's frame rates.
const MIN_INTERVAL: Span = VideoFormat::CIF_30.interval;
const MAX_INTERVAL: Span = Span::millis(100);

/// The pictures whose times are held against the frame rate that a file states.
const PICTURES_CHECKED: usize = 4;

/// How far a container's rounding may move the gap between two pictures.
const MAX_ROUNDING: Span = Span::millis(2);

/// Gives a file's pictures on a steady beat, leaving out or repeating them as their times require.
#[derive(Debug)]
pub(super) struct VideoFile {
    reader: Reader,
    pub format: VideoFormat,
    /// The file's own interval, or ours if it states none.
    stored_interval: Span,
    scaler: Scaler,
    /// The time in the file of the next picture to give.
    beat: Span,
    current: Timed,
    /// The pictures that have been read ahead. It is empty only at the end of the file.
    coming: VecDeque<Timed>,
}

/// A picture, with the times in the file at which it starts, and ends if it is the last.
#[derive(Debug)]
struct Timed {
    picture: Picture,
    start: Span,
    end: Span,
}

#[derive(Debug)]
enum Reader {
    Y4m(Y4m),
    Decoded(SourcePipeline),
}

/// A picture as the file has it.
struct Stored {
    picture: Picture,
    time: Option<Span>,
    duration: Option<Span>,
    interval: Option<Span>,
}

impl VideoFile {
    pub fn open(path: &Path, pipelines: &Pipelines) -> Result<Self, MediaError> {
        gst::start()?;
        let description = pipelines.get(Role::VideoFile);
        let mut reader = match Y4m::open(path)?.filter(|_| description.file.is_none()) {
            Some(y4m) => Reader::Y4m(y4m),
            None => Reader::Decoded(SourcePipeline::file(path, &description, ANY_PICTURE)?),
        };
        let first =
            reader.read()?.ok_or_else(|| MediaError::unreadable(path, "it has no picture"))?;
        let stored_interval = first.interval.unwrap_or(MIN_INTERVAL);
        let interval = steady_interval(first.interval);
        let start = first.time.unwrap_or_default();
        let mut file = Self {
            reader,
            format: VideoFormat { size: first.picture.size(), interval },
            stored_interval,
            scaler: Scaler::default(),
            beat: start,
            current: first.starting_at(start, stored_interval),
            coming: VecDeque::new(),
        };
        for _ in 1..PICTURES_CHECKED {
            file.read_ahead()?;
        }
        if file.has_variable_rate() {
            (file.format.interval, file.stored_interval) = (MIN_INTERVAL, MIN_INTERVAL);
        }
        Ok(file)
    }

    /// Whether the first pictures belie the stated frame rate. An MP4 of variable rate states its
    /// average.
    fn has_variable_rate(&self) -> bool {
        let earlier = std::iter::once(&self.current).chain(&self.coming);
        let mut gaps =
            earlier.zip(&self.coming).map(|(earlier, later)| later.start - earlier.start);
        gaps.any(|gap| (gap - self.stored_interval).abs() > MAX_ROUNDING)
    }

    /// The next picture, until the file ends.
    pub fn next_picture(&mut self) -> Result<Option<Picture>, MediaError> {
        // Containers round their times, so a picture counts as due a little early.
        let due = self.beat + self.stored_interval.min(self.format.interval) * 0.4;
        while self.coming.front().is_some_and(|coming| coming.start <= due) {
            if self.coming.len() == 1 {
                self.read_ahead()?;
            }
            if let Some(coming) = self.coming.pop_front() {
                self.current = coming;
            }
        }
        if self.coming.is_empty() && self.current.end <= due {
            return Ok(None);
        }
        self.beat += self.format.interval;
        Ok(Some(self.scaler.scale(&self.current.picture, self.format.size)))
    }

    /// Reads one more picture, if there is one. If its time is missing or runs back, it simply
    /// follows the one before.
    fn read_ahead(&mut self) -> Result<(), MediaError> {
        let last = self.coming.back().unwrap_or(&self.current).start;
        if let Some(stored) = self.reader.read()? {
            let start = stored.time.filter(|time| *time > last);
            let start = start.unwrap_or(last + self.stored_interval);
            self.coming.push_back(stored.starting_at(start, self.stored_interval));
        }
        Ok(())
    }
}

impl Stored {
    /// It lasts for its own duration, and for at least `interval`.
    fn starting_at(self, start: Span, interval: Span) -> Timed {
        let end = start + self.duration.unwrap_or_default().max(interval);
        Timed { picture: self.picture, start, end }
    }
}

impl Reader {
    fn read(&mut self) -> Result<Option<Stored>, MediaError> {
        match self {
            Self::Y4m(y4m) => Ok(y4m.read()?.map(|picture| Stored {
                picture,
                time: None,
                duration: None,
                interval: y4m.interval,
            })),
            Self::Decoded(tap) => {
                let Some(sample) = tap.pull()? else { return Ok(None) };
                let span = |time: ClockTime| Span::nanos(time.nseconds() as i64);
                Ok(Some(Stored {
                    picture: Picture::from_sample(&sample).map_err(|why| tap.fault(why))?,
                    time: sample.buffer().and_then(|buffer| buffer.pts()).map(span),
                    duration: sample.buffer().and_then(|buffer| buffer.duration()).map(span),
                    interval: stated_interval(&sample),
                }))
            }
        }
    }
}

/// The interval in a sample's caps. A variable frame rate has none.
pub(super) fn stated_interval(sample: &Sample) -> Option<Span> {
    let rate = sample.caps()?.structure(0)?.get::<gstreamer::Fraction>("framerate").ok()?;
    interval_of(rate.numer().into(), rate.denom().into())
}

/// The interval of a frame rate, unless that is beyond belief.
pub(super) fn interval_of(frames: f64, seconds: f64) -> Option<Span> {
    (0.001..=1000.0).contains(&(frames / seconds)).then(|| Span::from_secs(seconds / frames))
}

/// The nearest interval in range that keeps motion even: 60 frames/s become 30, and 50 become 25.
pub(super) fn steady_interval(stored: Option<Span>) -> Span {
    let Some(stored) = stored else { return MIN_INTERVAL };
    // A file that says 30.02 frames/s must not be halved.
    let kept_one_in = (MIN_INTERVAL / stored - 0.05).ceil().max(1.0);
    let interval = (stored * kept_one_in).clamp(MIN_INTERVAL, MAX_INTERVAL);
    if interval - MIN_INTERVAL < Span::micros(1) { MIN_INTERVAL } else { interval }
}
