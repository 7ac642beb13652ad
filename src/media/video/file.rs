//! One pass through a video file, at a steady 10 to 30 frames/s and one size.

use std::path::Path;

use gstreamer::Sample;

use super::y4m::Y4m;
use crate::media::gst::{self, Tap};
use crate::media::picture::ANY_PICTURE;
use crate::media::pipelines::Role;
use crate::media::scaler::Scaler;
use crate::media::{MediaError, Picture, Pipelines};
use crate::model::{Span, VideoFormat};

/// The bounds of RFC 8867 §4.3's frame rates.
const SHORTEST_INTERVAL: Span = VideoFormat::CIF_30.interval;
const LONGEST_INTERVAL: Span = Span::millis(100);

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
    current: (Span, Picture),
    coming: Option<(Span, Picture)>,
}

#[derive(Debug)]
enum Reader {
    Y4m(Y4m),
    Decoded(Tap),
}

/// A picture as the file has it.
struct Stored {
    picture: Picture,
    time: Option<Span>,
    interval: Option<Span>,
}

impl VideoFile {
    pub fn open(path: &Path, pipelines: &Pipelines) -> Result<Self, MediaError> {
        gst::start()?;
        let description = pipelines.get(Role::VideoFile);
        let mut reader = match Y4m::open(path)?.filter(|_| description.file.is_none()) {
            Some(y4m) => Reader::Y4m(y4m),
            None => Reader::Decoded(Tap::file(path, &description, ANY_PICTURE)?),
        };
        let first =
            reader.read()?.ok_or_else(|| MediaError::unreadable(path, "it has no picture"))?;
        let interval = steady_interval(first.interval);
        let start = first.time.unwrap_or_default();
        let mut file = Self {
            reader,
            format: VideoFormat { size: first.picture.size(), interval },
            stored_interval: first.interval.unwrap_or(interval),
            scaler: Scaler::default(),
            beat: start,
            current: (start, first.picture),
            coming: None,
        };
        file.coming = file.read()?;
        Ok(file)
    }

    /// The next picture, until the file ends.
    pub fn next_picture(&mut self) -> Result<Option<Picture>, MediaError> {
        // Containers round their times, so a picture counts as due a little early.
        let due = self.beat + self.stored_interval.min(self.format.interval) * 0.4;
        while let Some(coming) = self.coming.take_if(|(time, _)| *time <= due) {
            self.current = coming;
            self.coming = self.read()?;
        }
        let (time, picture) = &self.current;
        if self.coming.is_none() && *time + self.stored_interval <= due {
            return Ok(None);
        }
        self.beat += self.format.interval;
        Ok(Some(self.scaler.scale(picture, self.format.size)))
    }

    /// The picture after the current one. If its time is missing or runs back, it simply follows.
    fn read(&mut self) -> Result<Option<(Span, Picture)>, MediaError> {
        let last = self.current.0;
        Ok(self.reader.read()?.map(|stored| {
            let time = stored.time.filter(|time| *time > last);
            (time.unwrap_or(last + self.stored_interval), stored.picture)
        }))
    }
}

impl Reader {
    fn read(&mut self) -> Result<Option<Stored>, MediaError> {
        match self {
            Self::Y4m(y4m) => Ok(y4m.read()?.map(|picture| Stored {
                picture,
                time: None,
                interval: y4m.interval,
            })),
            Self::Decoded(tap) => {
                let Some(sample) = tap.pull()? else { return Ok(None) };
                let time = sample.buffer().and_then(|buffer| buffer.pts());
                Ok(Some(Stored {
                    picture: Picture::from_sample(&sample).map_err(|why| tap.fault(why))?,
                    time: time.map(|time| Span::nanos(time.nseconds() as i64)),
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
    let Some(stored) = stored else { return SHORTEST_INTERVAL };
    // A file that says 30.02 frames/s must not be halved.
    let kept_one_in = (SHORTEST_INTERVAL / stored - 0.05).ceil().max(1.0);
    let interval = (stored * kept_one_in).clamp(SHORTEST_INTERVAL, LONGEST_INTERVAL);
    if interval - SHORTEST_INTERVAL < Span::micros(1) { SHORTEST_INTERVAL } else { interval }
}
