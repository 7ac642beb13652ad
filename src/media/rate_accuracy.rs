//! Measures how closely an encoder follows its target bitrate, by the two tests of RFC 8867 §4.3.
//!
//! All rates count the encoder's output alone, without packet headers.

use super::error::MediaError;
use super::picture::Picture;
use super::pipelines::Pipelines;
use super::quality::{ByMetric, QualityMeter};
use super::video::{Clip, Decoded, VideoDecoder};
use crate::protocol::model::{
    Codec, DataSize, EncodeRequest, EncodedVideo, Rate, ReceivedVideo, Resolution, Seed, Span,
    Ssrc, Time, VideoFormat,
};

/// The window over which a constant target is measured, and the relative error allowed.
const STEADY_WINDOW: Span = Span::secs(1);
const STEADY_TOLERANCE: f64 = 0.05;

/// The window over which a step response is measured, and the relative error allowed.
const STEP_WINDOW: Span = Span::millis(100);
const STEP_TOLERANCE: f64 = 0.2;

/// The time between steps. It does not divide a ten-second clip, so steps fall all over it.
const STEP_PERIOD: Span = Span::millis(2300);

/// The start of a trial, which holds the first keyframe and is not measured.
const WARM_UP: Span = Span::secs(1);

/// A measurement of one encoder on one clip, at a fixed resolution and frame rate.
#[derive(Debug, Clone)]
pub struct RateTrial {
    pub clip: Clip,
    pub pipelines: Pipelines,
    pub codec: Codec,
    pub size: Resolution,
    /// The interval between encoded frames. Source pictures in between are skipped.
    pub interval: Span,
    /// The duration that is measured, after the warm-up.
    pub duration: Span,
}

/// An encoder's accuracy at a constant target.
#[derive(Debug, Clone, Copy)]
pub struct SteadyAccuracy {
    /// `mean rate / target`.
    pub mean: f64,
    /// The fraction of one-second windows within 5% of the target. A window starts at each frame.
    pub within: f64,
    /// The largest `frame size / frame budget`.
    pub peak: f64,
    /// The mean over all source pictures, skipped ones too. Synthetic video has none.
    pub quality: ByMetric<f64>,
}

/// An encoder's response to one step in its target.
#[derive(Debug, Clone, Copy)]
pub struct StepResponse {
    pub is_rise: bool,
    /// From the step to the start of the first 100 ms within 20% of the new target, if any is.
    pub reached: Option<Span>,
    /// The rate from 100 to 200 ms after the step, divided by the new target.
    pub after: f64,
    /// The rate in the first second after the step, divided by the new target.
    pub first_second: f64,
}

impl RateTrial {
    pub fn steady(&mut self, target: Rate) -> Result<SteadyAccuracy, MediaError> {
        let mut decoder = VideoDecoder::new(&self.pipelines);
        let mut meter = QualityMeter::default();
        let codec = self.codec;
        let ratios = self.encode(
            |_| target,
            |time, picture, frame| {
                meter.captured(time, picture);
                if let Some(frame) = frame
                    && let Decoded::Picture(decoded) = decoder.decode(&frame.received(codec))?
                {
                    meter.shown(time, decoded);
                }
                Ok(())
            },
        )?;
        meter.finish(Time::NEVER);
        let scores = std::iter::from_fn(|| meter.poll());
        let scores: Vec<_> = scores.filter(|(time, _)| time.since_unix() >= WARM_UP).collect();
        let quality = ByMetric::from_fn(|metric| {
            let values: Vec<f64> =
                scores.iter().filter_map(|(_, scores)| scores.get(metric)).collect();
            (!values.is_empty()).then(|| mean(values.into_iter()))
        });

        let ratios = &ratios[self.frames_in(WARM_UP)..];
        let windows = ratios.windows(self.frames_in(STEADY_WINDOW));
        Ok(SteadyAccuracy {
            mean: mean(ratios.iter().copied()),
            within: mean(
                windows.map(|window| if is_within(window, STEADY_TOLERANCE) { 1.0 } else { 0.0 }),
            ),
            peak: ratios.iter().copied().fold(0.0, f64::max),
            quality,
        })
    }

    /// Steps the target down and up between two rates, starting at the higher.
    pub fn steps(&mut self, low: Rate, high: Rate) -> Result<Vec<StepResponse>, MediaError> {
        let (period, window) = (self.frames_in(STEP_PERIOD), self.frames_in(STEP_WINDOW));
        let is_high = |phase: usize| phase.is_multiple_of(2);
        let target = |frame| if is_high(frame / period) { high } else { low };
        let ratios = self.encode(target, |_, _, _| Ok(()))?;
        let step = |(phase, ratios): (usize, &[f64])| StepResponse {
            is_rise: is_high(phase),
            reached: (ratios.windows(window).position(|frames| is_within(frames, STEP_TOLERANCE)))
                .map(|frames| self.interval * frames as f64),
            after: mean(ratios[window..2 * window].iter().copied()),
            first_second: mean(ratios[..self.frames_in(STEADY_WINDOW)].iter().copied()),
        };
        Ok(ratios.chunks_exact(period).enumerate().skip(1).map(step).collect())
    }

    /// Returns `frame size / frame budget` for each frame. It calls `observe` for every source
    /// picture.
    fn encode(
        &mut self,
        target_of_frame: impl Fn(usize) -> Rate,
        mut observe: impl FnMut(Time, Picture, Option<EncodedVideo>) -> Result<(), MediaError>,
    ) -> Result<Vec<f64>, MediaError> {
        let mut encoder = self.clip.encoder(self.codec, Seed(1))?;
        let source_interval = self.clip.format().interval;
        let mut ratios = Vec::new();
        let frames = self.frames_in(WARM_UP + self.duration);
        for index in 0.. {
            if ratios.len() == frames {
                break;
            }
            let captured = Time::from_unix(source_interval * index as f64);
            let picture = self.clip.picture(index)?;
            let mut frame = None;
            if captured.since_unix() + source_interval * 0.25 >= self.interval * ratios.len() as f64
            {
                let (rate, interval) = (target_of_frame(ratios.len()), self.interval);
                let format = VideoFormat { size: self.size, interval };
                let request = EncodeRequest::new(Default::default(), captured, rate, format);
                let encoded = encoder.encode(&picture, &request)?;
                ratios.push(DataSize::of(&encoded.data) / interval / rate);
                frame = Some(encoded).filter(|encoded| !encoded.data.is_empty());
            }
            observe(captured, picture, frame)?;
        }
        Ok(ratios)
    }

    fn frames_in(&self, span: Span) -> usize {
        ((span / self.interval).round() as usize).max(1)
    }
}

impl EncodedVideo {
    /// The frame as a perfect path would deliver it.
    pub(super) fn received(self, codec: Codec) -> ReceivedVideo {
        ReceivedVideo {
            ssrc: Ssrc(0),
            timestamp: 0,
            position: self.captured,
            codec,
            info: self.info,
            late: false,
            data: self.data,
        }
    }
}

fn is_within(ratios: &[f64], tolerance: f64) -> bool {
    (mean(ratios.iter().copied()) - 1.0).abs() <= tolerance
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}
