//! Measures the picture quality that a viewer saw, including the effect of freezes and downscaling.

mod by_metric;
mod metrics;
mod psnr;
mod ssim;
#[cfg(all(test, feature = "live"))]
mod tests;
mod view;
mod vmaf;

use std::collections::VecDeque;

pub use by_metric::ByMetric;
pub use metrics::{PICTURE_METRICS, PSNR, PictureMetric, SSIM, VMAF};
pub use view::{MAX_VIEW_PSNR_DB, ViewMeter};
pub use vmaf::find_ffmpeg;

use self::psnr::grey_picture;
use self::vmaf::VmafScorer;
use super::picture::Picture;
use super::scaler::Scaler;
use crate::protocol::model::{Span, Time};

/// A source picture that has not been shown after this time is scored as frozen. This bounds the
/// memory used during an outage, and is longer than any queue in the test cases.
const MAX_WAIT: Span = Span::secs(5);

/// Scores each source picture against the picture on screen for it, at the source's size.
///
/// The picture on screen for a source picture is its own, or else the last one before it that was
/// shown. All times are capture times.
#[derive(Debug, Default)]
pub struct QualityMeter {
    waiting: VecDeque<(Time, Picture)>,
    on_screen: Option<Picture>,
    scaler: Scaler,
    /// Whether VMAF is still to come. ffmpeg gives its scores at the end, so all are held until then.
    awaits_vmaf: bool,
    vmaf: Option<Result<VmafScorer, String>>,
    scores: VecDeque<(Time, ByMetric<f64>)>,
}

impl QualityMeter {
    /// A meter that also computes VMAF if `vmaf` is set. It then needs [`Self::collect_vmaf`].
    pub fn new(vmaf: bool) -> Self {
        Self { awaits_vmaf: vmaf, ..Self::default() }
    }

    /// Takes each source picture in order, including skipped ones. Synthetic pictures are not
    /// scored.
    pub fn captured(&mut self, captured: Time, picture: Picture) {
        if !picture.is_blank() {
            self.score_while(|waiting| captured - waiting > MAX_WAIT);
            self.waiting.push_back((captured, picture));
        }
    }

    /// Takes the decoded picture that was shown for the frame captured at `captured`. Returns it, at
    /// the source's size if it was scored.
    pub fn shown(&mut self, captured: Time, picture: Picture) -> Picture {
        self.score_while(|waiting| waiting < captured);
        self.on_screen = Some(picture.clone());
        self.score_while(|waiting| waiting == captured);
        self.on_screen.clone().unwrap_or(picture)
    }

    /// Nothing more will be shown: scores the pictures captured up to `until` as frozen.
    pub fn finish(&mut self, until: Time) {
        self.score_while(|waiting| waiting <= until);
    }

    /// Adds VMAF to the scores, after [`Self::finish`]. If that fails, they keep the other metrics.
    pub fn collect_vmaf(&mut self) -> Result<(), String> {
        self.awaits_vmaf = false;
        let Some(scorer) = self.vmaf.take() else { return Ok(()) };
        let values = scorer?.finish(self.scores.len())?;
        for ((_, scores), vmaf) in self.scores.iter_mut().zip(values) {
            *scores =
                ByMetric::from_fn(
                    |it| if it.key == VMAF.key { Some(vmaf) } else { scores.get(it) },
                );
        }
        Ok(())
    }

    /// The next score, in order of capture.
    pub fn poll(&mut self) -> Option<(Time, ByMetric<f64>)> {
        if self.awaits_vmaf { None } else { self.scores.pop_front() }
    }

    fn score_while(&mut self, due: impl Fn(Time) -> bool) {
        while self.waiting.front().is_some_and(|(captured, _)| due(*captured))
            && let Some((captured, source)) = self.waiting.pop_front()
        {
            let shown = match &self.on_screen {
                Some(picture) => self.scaler.scale(picture, source.size()),
                None => grey_picture(source.size()),
            };
            let scores = ByMetric::from_fn(|metric| Some(metric.score?(&source, &shown)));
            self.scores.push_back((captured, scores));
            if self.awaits_vmaf
                && let Ok(scorer) = self.vmaf.get_or_insert_with(|| VmafScorer::start(&source))
            {
                scorer.add(&source, &shown);
            }
            self.on_screen = Some(shown);
        }
    }
}
