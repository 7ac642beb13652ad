//! Scatter plots of picture quality and of link use against delay.

use super::confidence_interval::MeanWithInterval;
use super::contenders::ContenderRuns;
use super::metrics::{self, ComparisonMetric};
use crate::lab::analysis::mean;
use crate::lab::report::figure::{Figure, FigureKind, Line, PointLabel};
use crate::media::quality::{PSNR, SSIM, VMAF};

pub fn figures(contenders: &[ContenderRuns]) -> Vec<Figure> {
    let quality = [&PSNR, &SSIM, &VMAF].map(|metric| {
        let title = format!("{} against delay", metric.name);
        let quality = ComparisonMetric::picture(metric);
        let with_view = scatter(&title, contenders, &metrics::VIEW_DELAY, &quality);
        if with_view.is_empty() {
            scatter(&title, contenders, &metrics::SCREEN_DELAY, &quality).fitted()
        } else {
            with_view.fitted()
        }
    });
    let mut path = scatter("Use against delay", contenders, &metrics::QUEUE, &metrics::USE);
    if path.is_empty() {
        path = scatter("Rate against delay", contenders, &metrics::PACKET_DELAY, &metrics::VIDEO);
    }
    quality.into_iter().chain([path]).collect()
}

fn scatter(
    title: &str,
    contenders: &[ContenderRuns],
    x: &ComparisonMetric,
    y: &ComparisonMetric,
) -> Figure {
    let lines = contenders.iter().filter_map(|contender| {
        let [x, y] = [x, y].map(|metric| within_paths(contender, contenders, metric));
        let (x, y) = (x?, y?);
        let has_ended = contender.comparable.iter().any(|group| group.ended() > 0);
        let label = if has_ended { "(ended by a breaker)" } else { "" };
        let tag = PointLabel {
            name: format!("{} {label}", contender.name).trim_end().into(),
            label: if contender.comparable.len() == 1 { label.into() } else { String::new() },
            x_margin: x.ci95,
            y_margin: y.ci95,
        };
        Some(Line::scatter(&contender.name, Some(contender.index), vec![(x.mean, y.mean, tag)]))
    });
    let caption = "Each point is the mean over the paths, or over the seeds if there is one path. \
                   Up and to the left is better. The bars are 95% confidence intervals, without \
                   what a path does to all contenders alike.";
    Figure::new(FigureKind::Scatter, title, &x.axis_label(), &y.axis_label())
        .caption(caption)
        .lines(lines)
}

/// A contender's mean, with the within-subject interval of Cousineau and Morey: that of its distance
/// from each path's mean over all contenders. Paths differ far more than contenders do.
fn within_paths(
    contender: &ContenderRuns,
    all: &[ContenderRuns],
    metric: &ComparisonMetric,
) -> Option<MeanWithInterval> {
    let overall = contender.estimate(metric)?;
    let distances = contender.comparable.iter().filter_map(|group| {
        let path = group.path();
        let values = all.iter().map(|other| Some(other.on(&path)?.estimate(metric)?.mean));
        Some(group.estimate(metric)?.mean - mean(values.collect::<Option<Vec<_>>>()?)?)
    });
    let count = all.len() as f64;
    let margin = MeanWithInterval::of(&Vec::from_iter(distances)).and_then(|it| it.ci95);
    let margin = margin.filter(|_| count > 1.0).map(|it| it * (count / (count - 1.0)).sqrt());
    Some(MeanWithInterval { ci95: margin.or(overall.ci95), ..overall })
}
