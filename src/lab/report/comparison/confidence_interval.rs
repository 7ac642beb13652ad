//! The mean over seeds, with its 95% confidence interval from Student's t-distribution.

use std::fmt;

use serde::Serialize;

use crate::lab::report::number::{decimals, readable, rounded, signed};

/// A sample mean with its confidence interval.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct MeanWithInterval {
    pub mean: f64,
    /// Half the width of the mean's 95% confidence interval. One run gives none.
    pub ci95: Option<f64>,
    /// The number of runs that have this metric.
    pub runs: usize,
}

impl MeanWithInterval {
    pub fn of(sample: &[f64]) -> Option<Self> {
        let count = sample.len() as f64;
        let mean = sample.iter().copied().reduce(|sum, value| sum + value)? / count;
        let ci95 = (sample.len() > 1).then(|| {
            let variance = sample.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (count - 1.0);
            student_t(sample.len() - 1) * (variance / count).sqrt()
        });
        Some(Self { mean, ci95, runs: sample.len() })
    }

    /// Whether the interval lies wholly on one side of zero.
    pub fn excludes_zero(self) -> bool {
        self.ci95.is_some_and(|margin| self.mean.abs() > margin)
    }

    pub fn scaled(self, factor: f64) -> Self {
        Self { mean: self.mean * factor, ci95: self.ci95.map(|margin| margin * factor), ..self }
    }
}

impl fmt::Display for MeanWithInterval {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&if f.sign_plus() { signed(self.mean) } else { readable(self.mean) })?;
        let Some(margin) = self.ci95 else { return Ok(()) };
        // Use as many decimals as the mean, or more if the margin would otherwise print as zero.
        let needed = (0..=3).find(|&decimals| rounded(margin, decimals) > 0.0).unwrap_or(0);
        write!(f, " ±{margin:.*}", decimals(self.mean).max(needed as usize))
    }
}

/// The 97.5th percentile of Student's t distribution, to within 0.001.
fn student_t(degrees_of_freedom: usize) -> f64 {
    /// For one to four degrees, where the series below is too coarse.
    const FIRST: [f64; 4] = [12.7062, 4.3027, 3.1824, 2.7764];
    /// The Cornish-Fisher expansion about the normal percentile, in powers of 1 / degrees.
    const SERIES: [f64; 5] = [1.959_964, 2.372_271, 2.822_499, 2.555_850, 1.589_534];
    let series =
        || SERIES.iter().rev().fold(0.0, |sum, term| sum / degrees_of_freedom as f64 + term);
    FIRST.get(degrees_of_freedom - 1).copied().unwrap_or_else(series)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_match_the_tables_of_students_t() {
        for (degrees, t) in [(1, 12.706), (4, 2.776), (5, 2.571), (9, 2.262), (120, 1.980)] {
            assert!((student_t(degrees) - t).abs() < 0.001, "{degrees}: {}", student_t(degrees));
        }
    }

    #[test]
    fn an_interval_needs_two_runs() {
        let text =
            |sample: &[f64]| MeanWithInterval::of(sample).map(|estimate| estimate.to_string());
        // The standard error is 2 / √3, and t is 4.303.
        assert_eq!(text(&[10.0, 12.0, 14.0]).as_deref(), Some("12.0 ±5.0"));
        assert_eq!(text(&[117.0, 117.02]).as_deref(), Some("117 ±0.1"));
        assert_eq!(text(&[10.0]).as_deref(), Some("10.0"));
        assert_eq!(text(&[]), None);
    }
}
