//! Reads a video file once, at a constant 10 to 30 frames/s and a constant resolution.

use std::collections::VecDeque;
use std::path::Path;

use super::frame_interval::{MIN_INTERVAL, stated_interval, steady_interval};
use super::y4m::Y4mReader;
use crate::media::error::MediaError;
use crate::media::gst::{self, ANY_PICTURE, SourcePipeline, to_span};
use crate::media::picture::Picture;
use crate::media::pipelines::{Pipelines, Role};
use crate::media::scaler::Scaler;
use crate::protocol::model::{Span, VideoFormat};

/// The number of pictures whose timestamps are checked against the declared frame rate.
const PICTURES_CHECKED: usize = 4;

/// How far a container's rounding may move the gap between two pictures.
const MAX_ROUNDING: Span = Span::millis(2);

/// A video file that is read at a constant frame rate, by dropping or repeating its pictures.
#[derive(Debug)]
pub(in crate::media) struct VideoFile {
    reader: FileDecoder,
    pub format: VideoFormat,
    /// The file's declared frame interval, or 1/30 s if it has none.
    stored_interval: Span,
    scaler: Scaler,
    /// The time in the file of the next output picture.
    position: Span,
    current: TimedPicture,
    /// The pictures that have been read ahead. It is empty only at the end of the file.
    lookahead: VecDeque<TimedPicture>,
}

/// A picture with its start time in the file. Its end time matters only for the last picture.
#[derive(Debug)]
struct TimedPicture {
    picture: Picture,
    start: Span,
    end: Span,
}

/// The decoder of a file: the built-in YUV4MPEG2 reader, or GStreamer.
#[derive(Debug)]
enum FileDecoder {
    Y4m(Y4mReader),
    Decoded(SourcePipeline),
}

/// A picture with the timing that the file declares for it.
struct StoredPicture {
    picture: Picture,
    time: Option<Span>,
    duration: Option<Span>,
    interval: Option<Span>,
}

impl VideoFile {
    pub fn open(path: &Path, pipelines: &Pipelines) -> Result<Self, MediaError> {
        gst::start()?;
        let description = pipelines.get(Role::VideoFile);
        let mut reader = match Y4mReader::open(path)?.filter(|_| description.file.is_none()) {
            Some(y4m) => FileDecoder::Y4m(y4m),
            None => FileDecoder::Decoded(SourcePipeline::file(path, &description, ANY_PICTURE)?),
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
            position: start,
            current: first.starting_at(start, stored_interval),
            lookahead: VecDeque::new(),
        };
        for _ in 1..PICTURES_CHECKED {
            file.read_ahead()?;
        }
        if file.has_variable_rate() {
            file.format.interval = MIN_INTERVAL;
            file.stored_interval = MIN_INTERVAL;
        }
        Ok(file)
    }

    /// Whether the first timestamps contradict the declared frame rate. A variable-rate MP4
    /// declares its average.
    fn has_variable_rate(&self) -> bool {
        let earlier = std::iter::once(&self.current).chain(&self.lookahead);
        let mut gaps =
            earlier.zip(&self.lookahead).map(|(earlier, later)| later.start - earlier.start);
        gaps.any(|gap| (gap - self.stored_interval).abs() > MAX_ROUNDING)
    }

    /// The next picture, or `None` at the end of the file.
    pub fn next_picture(&mut self) -> Result<Option<Picture>, MediaError> {
        // Containers round their times, so a picture counts as due a little early.
        let due = self.position + self.stored_interval.min(self.format.interval) * 0.4;
        while self.lookahead.front().is_some_and(|lookahead| lookahead.start <= due) {
            if self.lookahead.len() == 1 {
                self.read_ahead()?;
            }
            if let Some(lookahead) = self.lookahead.pop_front() {
                self.current = lookahead;
            }
        }
        if self.lookahead.is_empty() && self.current.end <= due {
            return Ok(None);
        }
        self.position += self.format.interval;
        Ok(Some(self.scaler.scale(&self.current.picture, self.format.size)))
    }

    /// Reads one more picture, if there is one. If its timestamp is missing or goes backwards, it
    /// is placed one interval after the previous picture.
    fn read_ahead(&mut self) -> Result<(), MediaError> {
        let last = self.lookahead.back().unwrap_or(&self.current).start;
        if let Some(stored) = self.reader.read()? {
            let start = stored.time.filter(|time| *time > last);
            let start = start.unwrap_or(last + self.stored_interval);
            self.lookahead.push_back(stored.starting_at(start, self.stored_interval));
        }
        Ok(())
    }
}

impl StoredPicture {
    /// It lasts for its own duration, and for at least `interval`.
    fn starting_at(self, start: Span, interval: Span) -> TimedPicture {
        let end = start + self.duration.unwrap_or_default().max(interval);
        TimedPicture { picture: self.picture, start, end }
    }
}

impl FileDecoder {
    fn read(&mut self) -> Result<Option<StoredPicture>, MediaError> {
        match self {
            Self::Y4m(y4m) => Ok(y4m.read()?.map(|picture| StoredPicture {
                picture,
                time: None,
                duration: None,
                interval: y4m.interval,
            })),
            Self::Decoded(source) => {
                let Some(sample) = source.pull()? else { return Ok(None) };
                Ok(Some(StoredPicture {
                    picture: Picture::from_sample(&sample).map_err(|why| source.error(why))?,
                    time: sample.buffer().and_then(|buffer| buffer.pts()).map(to_span),
                    duration: sample.buffer().and_then(|buffer| buffer.duration()).map(to_span),
                    interval: stated_interval(&sample),
                }))
            }
        }
    }
}
