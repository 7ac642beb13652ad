//! One pass through a video file, at a steady 10 to 30 frames/s and one size.

use std::collections::VecDeque;
use std::path::Path;

use super::frame_interval::{MIN_INTERVAL, stated_interval, steady_interval};
use super::y4m::Y4m;
use crate::media::error::MediaError;
use crate::media::gst::{self, ANY_PICTURE, SourcePipeline, to_span};
use crate::media::picture::Picture;
use crate::media::pipelines::{Pipelines, Role};
use crate::media::scaler::Scaler;
use crate::protocol::model::{Span, VideoFormat};

/// The pictures whose times are held against the frame rate that a file states.
const PICTURES_CHECKED: usize = 4;

/// How far a container's rounding may move the gap between two pictures.
const MAX_ROUNDING: Span = Span::millis(2);

/// Gives a file's pictures on a steady beat, leaving out or repeating them as their times require.
#[derive(Debug)]
pub(in crate::media) struct VideoFile {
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
                Ok(Some(Stored {
                    picture: Picture::from_sample(&sample).map_err(|why| tap.fault(why))?,
                    time: sample.buffer().and_then(|buffer| buffer.pts()).map(to_span),
                    duration: sample.buffer().and_then(|buffer| buffer.duration()).map(to_span),
                    interval: stated_interval(&sample),
                }))
            }
        }
    }
}
