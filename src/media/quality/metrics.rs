//! The list of picture quality metrics.
//!
//! The logs, `summary.json`, the CSV files, the tables and the plots all follow
//! [`PICTURE_METRICS`], so a metric is added by listing it there.

use std::ops::RangeInclusive;

use super::psnr::{MAX_PSNR_DB, psnr_db};
use super::ssim::ssim;
use crate::media::picture::Picture;

/// Every picture metric, in the order of their columns.
pub const PICTURE_METRICS: &[PictureMetric] = &[PSNR, SSIM];

pub const PSNR: PictureMetric = PictureMetric {
    key: "psnr_db",
    name: "PSNR",
    unit: "dB",
    range: 0.0..=MAX_PSNR_DB,
    new_scorer: || Box::new(psnr_db),
};

pub const SSIM: PictureMetric = PictureMetric {
    key: "ssim",
    name: "SSIM",
    unit: "",
    range: -1.0..=1.0,
    new_scorer: || Box::new(ssim),
};

/// A full-reference picture quality metric. Higher is better, and dead time scores 0.
pub struct PictureMetric {
    /// Its name in logs, summaries, CSV files and expectations.
    pub key: &'static str,
    /// Its name in tables and plots.
    pub name: &'static str,
    pub unit: &'static str,
    /// Scores are clamped to this range when they are logged.
    pub range: RangeInclusive<f64>,
    pub(super) new_scorer: fn() -> PictureScorer,
}

/// A function that scores a shown picture (its second argument) against the source, at equal size.
///
/// Each video has its own, which gets every frame in order of capture. So it can keep state for a
/// temporal feature, such as VMAF's motion.
pub(super) type PictureScorer = Box<dyn FnMut(&Picture, &Picture) -> f64 + Send>;

impl PictureMetric {
    /// The metric that has this key.
    pub fn find(key: &str) -> Option<&'static Self> {
        PICTURE_METRICS.iter().find(|metric| metric.key == key)
    }
}
