//! The list of picture quality metrics.
//!
//! The logs, `summary.json`, the CSV files, the tables and the plots all follow
//! [`PICTURE_METRICS`], so a metric is added by listing it there.

use std::ops::RangeInclusive;

use super::psnr::{MAX_PSNR_DB, psnr_db};
use super::ssim::ssim;
use crate::media::picture::Picture;

/// Every picture metric, in the order of their columns.
pub const PICTURE_METRICS: &[PictureMetric] = &[PSNR, SSIM, VMAF];

pub const PSNR: PictureMetric = PictureMetric {
    key: "psnr_db",
    name: "PSNR",
    unit: "dB",
    range: 0.0..=MAX_PSNR_DB,
    score: Some(psnr_db),
};

pub const SSIM: PictureMetric =
    PictureMetric { key: "ssim", name: "SSIM", unit: "", range: -1.0..=1.0, score: Some(ssim) };

pub const VMAF: PictureMetric =
    PictureMetric { key: "vmaf", name: "VMAF", unit: "", range: 0.0..=100.0, score: None };

/// A full-reference picture quality metric. Higher is better, and dead time scores 0.
pub struct PictureMetric {
    /// Its name in logs, summaries, CSV files and expectations.
    pub key: &'static str,
    /// Its name in tables and plots.
    pub name: &'static str,
    pub unit: &'static str,
    /// Scores are clamped to this range when they are logged.
    pub range: RangeInclusive<f64>,
    /// Scores a shown picture (the second argument) against the source, at equal size. `None` if
    /// another program computes the metric.
    pub(super) score: Option<fn(&Picture, &Picture) -> f64>,
}

impl PictureMetric {
    /// Whether a run has it only on request.
    pub fn is_optional(&self) -> bool {
        self.score.is_none()
    }

    /// The metric that has this key.
    pub fn find(key: &str) -> Option<&'static Self> {
        PICTURE_METRICS.iter().find(|metric| metric.key == key)
    }
}
