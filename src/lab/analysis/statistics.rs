//! Descriptive statistics: mean, variance, percentiles and CDFs.

use serde::{Deserialize, Serialize};

/// A cumulative distribution function: a few hundred values in ascending order, each with the
/// fraction of samples at or below it.
pub type Cdf = Vec<(f64, f64)>;

/// The statistics that RFC 8868 §3 asks for, and percentiles.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Statistics {
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    pub sd: f64,
    pub variance: f64,
    pub p5: f64,
    pub p50: f64,
    pub p95: f64,
    pub p99: f64,
}

/// The maximum number of points in a CDF, which is enough for a plot.
const MAX_CDF_POINTS: usize = 400;

/// A sample of finite values, sorted in ascending order.
#[derive(Debug, Clone, Default)]
pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut values: Vec<_> = values.into_iter().filter(|value| value.is_finite()).collect();
        values.sort_unstable_by(f64::total_cmp);
        Self(values)
    }
}

impl Sample {
    /// The quantile, with linear interpolation between the two nearest values as in NumPy and R.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let rank = share * self.0.len().checked_sub(1)? as f64;
        let (below, above) = (self.0[rank.floor() as usize], self.0[rank.ceil() as usize]);
        Some(below + (above - below) * rank.fract())
    }

    /// `None` if the sample is empty. The variance is the population variance, which divides by
    /// `n`.
    pub fn statistics(&self) -> Option<Statistics> {
        let (&min, &max, count) = (self.0.first()?, self.0.last()?, self.0.len() as f64);
        // Summing the differences from the minimum keeps the mean of a constant exact.
        let mean = min + self.0.iter().map(|value| value - min).sum::<f64>() / count;
        let variance = self.0.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count;
        let [p5, p50, p95, p99] = [0.05, 0.5, 0.95, 0.99].map(|share| self.quantile(share));
        let sd = variance.sqrt();
        Some(Statistics { min, max, mean, sd, variance, p5: p5?, p50: p50?, p95: p95?, p99: p99? })
    }

    pub fn distribution(&self) -> Cdf {
        let (count, points) = (self.0.len(), self.0.len().min(MAX_CDF_POINTS));
        let rank = |point| point * (count - 1) / (points - 1).max(1);
        let point = |rank: usize| (self.0[rank], (rank + 1) as f64 / count as f64);
        (0..points).map(rank).map(point).collect()
    }
}

/// The statistics of the values in a time series.
pub fn over_time<T>(points: &[(T, f64)]) -> Option<Statistics> {
    points.iter().map(|point| point.1).collect::<Sample>().statistics()
}

/// `part / whole`, or `None` unless `whole` is positive.
pub fn ratio(part: f64, whole: f64) -> Option<f64> {
    (whole > 0.0).then(|| part / whole)
}

pub fn mean(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, n), value| (sum + value, n + 1.0));
    ratio(sum, count)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_measures_of_one_to_a_hundred_and_one_are_known() {
        let sample: Sample = (1..=101).rev().map(f64::from).collect();
        let Statistics { min, max, mean, variance, p5, p50, p95, p99, .. } =
            sample.statistics().unwrap();
        assert_eq!([min, max, mean, variance], [1.0, 101.0, 51.0, 850.0]);
        assert_eq!([p5, p50, p95, p99], [6.0, 51.0, 96.0, 100.0]);
        assert_eq!(Sample::from_iter([10.0, 20.0]).quantile(0.25), Some(12.5));
        assert_eq!(Sample::default().statistics(), None);
    }

    #[test]
    fn a_distribution_runs_from_the_least_value_to_the_greatest() {
        let points = (1..=10_000).map(f64::from).collect::<Sample>().distribution();
        assert_eq!((points[0], points[points.len() - 1]), ((1.0, 0.0001), (10_000.0, 1.0)));
        assert_eq!(Sample::from_iter([7.0]).distribution(), [(7.0, 1.0)]);
    }
}
