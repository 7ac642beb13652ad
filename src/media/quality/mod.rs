//! Measures the picture quality that a viewer saw, including the effect of freezes and downscaling.

mod by_metric;
mod metrics;
mod psnr;
mod ssim;
#[cfg(all(test, feature = "live"))]
mod tests;
mod view;

use std::collections::VecDeque;
use std::fmt;

pub use by_metric::ByMetric;
pub use metrics::{PICTURE_METRICS, PSNR, PictureMetric, SSIM};
pub use view::{MAX_VIEW_PSNR_DB, ViewMeter};

use self::metrics::PictureScorer;
use self::psnr::grey_picture;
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
    scorers: PictureScorers,
    scores: VecDeque<(Time, ByMetric<f64>)>,
}

impl QualityMeter {
    /// Takes each source picture in order, including skipped ones. Synthetic pictures are not
    /// scored.
    pub fn captured(&mut self, captured: Time, picture: Picture) {
        if !picture.is_blank() {
            self.score_while(|waiting| captured - waiting > MAX_WAIT);
            self.waiting.push_back((captured, picture));
        }
    }

    /// Takes the decoded picture that was shown for the frame captured at `captured`.
    pub fn shown(&mut self, captured: Time, picture: Picture) {
        self.score_while(|waiting| waiting < captured);
        self.on_screen = Some(picture);
        self.score_while(|waiting| waiting == captured);
    }

    /// Nothing more will be shown: scores the pictures captured up to `until` as frozen.
    pub fn finish(&mut self, until: Time) {
        self.score_while(|waiting| waiting <= until);
    }

    /// The next score, in order of capture.
    pub fn poll(&mut self) -> Option<(Time, ByMetric<f64>)> {
        self.scores.pop_front()
    }

    fn score_while(&mut self, due: impl Fn(Time) -> bool) {
        while self.waiting.front().is_some_and(|(captured, _)| due(*captured))
            && let Some((captured, source)) = self.waiting.pop_front()
        {
            let shown = match &self.on_screen {
                Some(picture) => self.scaler.scale(picture, source.size()),
                None => grey_picture(source.size()),
            };
            self.scores.push_back((captured, self.scorers.score(&source, &shown)));
            self.on_screen = Some(shown);
        }
    }
}

/// One video's scorer for each of the [`PICTURE_METRICS`].
struct PictureScorers(Vec<PictureScorer>);

impl PictureScorers {
    fn score(&mut self, source: &Picture, shown: &Picture) -> ByMetric<f64> {
        let mut scorers = self.0.iter_mut();
        ByMetric::from_fn(|_| scorers.next().map(|score| score(source, shown)))
    }
}

impl Default for PictureScorers {
    fn default() -> Self {
        Self(PICTURE_METRICS.iter().map(|metric| (metric.new_scorer)()).collect())
    }
}

impl fmt::Debug for PictureScorers {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_list().entries(PICTURE_METRICS.iter().map(|metric| metric.key)).finish()
    }
}
