//! How closely an encoder follows its target, by the two measures of RFC 8867 §4.3.
//!
//! All rates are the encoder's own bytes.

use super::error::MediaError;
use super::picture::Picture;
use super::pipelines::Pipelines;
use super::quality::{Quality, QualityMeter};
use super::video::{Clip, Decoded, VideoDecoder};
use crate::protocol::model::{
    Codec, DataSize, EncodeRequest, EncodedVideo, Rate, ReceivedVideo, Resolution, Seed, Span,
    Ssrc, Time,
};

/// A steady rate is judged over this long, and may be off by this share.
const STEADY_WINDOW: Span = Span::secs(1);
const STEADY_TOLERANCE: f64 = 0.05;

/// The response to a step is judged over this long, and may be off by this share.
const STEP_WINDOW: Span = Span::millis(100);
const STEP_TOLERANCE: f64 = 0.2;

/// The time between steps. It does not divide a ten-second clip, so steps fall all over it.
const STEP_PERIOD: Span = Span::millis(2300);

/// The start of a run that is not judged, with the first keyframe in it.
const WARM_UP: Span = Span::secs(1);

/// One encoder on one clip, at a fixed size and frame rate.
#[derive(Debug, Clone)]
pub struct RateTrial {
    pub clip: Clip,
    pub pipelines: Pipelines,
    pub codec: Codec,
    pub size: Resolution,
    /// From one encoded picture to the next. The pictures between are skipped.
    pub interval: Span,
    /// The time that is judged.
    pub duration: Span,
}

/// What came of a steady target.
#[derive(Debug, Clone, Copy)]
pub struct SteadyAccuracy {
    /// The mean rate over the target.
    pub mean: f64,
    /// The share of one-second windows, one starting at each frame, within 5% of the target.
    pub within: f64,
    /// The largest frame over its budget.
    pub peak: f64,
    /// The mean over all source pictures, skipped ones too. Synthetic video has none.
    pub quality: Option<Quality>,
}

/// What came of one step in the target.
#[derive(Debug, Clone, Copy)]
pub struct StepResponse {
    pub is_rise: bool,
    /// From the step to the start of the first 100 ms within 20% of the new target, if any is.
    pub reached: Option<Span>,
    /// The rate from 100 to 200 ms after the step, over the new target.
    pub after: f64,
    /// The rate in the second after the step, over the new target.
    pub first_second: f64,
}

impl RateTrial {
    pub fn steady(&mut self, target: Rate) -> Result<SteadyAccuracy, MediaError> {
        let (mut decoder, mut meter) =
            (VideoDecoder::new(&self.pipelines), QualityMeter::default());
        let codec = self.codec;
        let shares = self.encode(
            |_| target,
            |time, picture, frame| {
                meter.captured(time, picture);
                if let Some(frame) = frame
                    && let Decoded::Picture(seen) = decoder.decode(&frame.received(codec))?
                {
                    meter.shown(time, seen);
                }
                Ok(())
            },
        )?;
        meter.finish(Time::NEVER);
        let scores = std::iter::from_fn(|| meter.poll());
        let scores: Vec<_> = scores.filter(|(time, _)| time.since_unix() >= WARM_UP).collect();
        let quality = (!scores.is_empty()).then(|| Quality {
            psnr_db: mean(scores.iter().map(|(_, score)| score.psnr_db)),
            ssim: mean(scores.iter().map(|(_, score)| score.ssim)),
        });

        let shares = &shares[self.frames_in(WARM_UP)..];
        let windows = shares.windows(self.frames_in(STEADY_WINDOW));
        Ok(SteadyAccuracy {
            mean: mean(shares.iter().copied()),
            within: mean(windows.map(|window| is_within(window, STEADY_TOLERANCE).into())),
            peak: shares.iter().copied().fold(0.0, f64::max),
            quality,
        })
    }

    /// Steps the target down and up between two rates, starting at the higher.
    pub fn steps(&mut self, low: Rate, high: Rate) -> Result<Vec<StepResponse>, MediaError> {
        let (period, window) = (self.frames_in(STEP_PERIOD), self.frames_in(STEP_WINDOW));
        let is_high = |stretch: usize| stretch.is_multiple_of(2);
        let target = |frame| if is_high(frame / period) { high } else { low };
        let shares = self.encode(target, |_, _, _| Ok(()))?;
        let step = |(stretch, shares): (usize, &[f64])| StepResponse {
            is_rise: is_high(stretch),
            reached: (shares.windows(window).position(|frames| is_within(frames, STEP_TOLERANCE)))
                .map(|frames| self.interval * frames as f64),
            after: mean(shares[window..2 * window].iter().copied()),
            first_second: mean(shares[..self.frames_in(STEADY_WINDOW)].iter().copied()),
        };
        Ok(shares.chunks_exact(period).enumerate().skip(1).map(step).collect())
    }

    /// Returns each frame's size over its budget. `watch` sees every source picture.
    fn encode(
        &mut self,
        target_of_frame: impl Fn(usize) -> Rate,
        mut watch: impl FnMut(Time, Picture, Option<EncodedVideo>) -> Result<(), MediaError>,
    ) -> Result<Vec<f64>, MediaError> {
        let mut encoder = self.clip.encoder(self.codec, Seed(1))?;
        let (beat, mut shares) = (self.clip.format().interval, Vec::new());
        let frames = self.frames_in(WARM_UP + self.duration);
        for index in 0.. {
            if shares.len() == frames {
                break;
            }
            let captured = Time::from_unix(beat * index as f64);
            let picture = self.clip.picture(index)?;
            let mut frame = None;
            if captured.since_unix() + beat * 0.25 >= self.interval * shares.len() as f64 {
                let (rate, interval) = (target_of_frame(shares.len()), self.interval);
                let order = EncodeRequest {
                    id: Default::default(),
                    captured,
                    rate,
                    interval,
                    size: self.size,
                    keyframe: false,
                };
                let encoded = encoder.encode(&picture, &order)?;
                shares.push(DataSize::of(&encoded.data) / interval / rate);
                frame = Some(encoded).filter(|encoded| !encoded.data.is_empty());
            }
            watch(captured, picture, frame)?;
        }
        Ok(shares)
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

fn is_within(shares: &[f64], tolerance: f64) -> bool {
    (mean(shares.iter().copied()) - 1.0).abs() <= tolerance
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len();
    values.sum::<f64>() / count as f64
}
