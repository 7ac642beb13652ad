//! The CDFs of a comparison, with a line for each contender.

use super::contenders::ContenderRuns;
use super::group::ComparedRun;
use super::metrics::{self, ComparisonMetric, videos};
use super::paired::Pairing;
use crate::lab::analysis::Sample;
use crate::lab::report::figure::{Figure, Line, Point};
use crate::lab::report::run::CsvRows;
use crate::media::quality::PICTURE_METRICS;

/// Each run adds this many quantiles to a CDF. So runs weigh the same, and a large suite fits in
/// memory.
const QUANTILES_PER_RUN: usize = 200;

/// Fewer paths make no curve.
const MIN_PATHS: usize = 5;

fn cdf(contender: &ContenderRuns, values: impl IntoIterator<Item = f64>) -> Line {
    let sample: Sample = values.into_iter().collect();
    Line::through(&contender.name, Some(contender.index), &sample.distribution())
}

/// The quantiles of the values that lie in the run's time range.
fn quantiles(run: &ComparedRun, points: Vec<Point>) -> impl Iterator<Item = f64> + use<> {
    let sample: Sample = run.in_range(points).into_iter().filter_map(|point| point.1).collect();
    let shares = (0..QUANTILES_PER_RUN).map(|at| (at as f64 + 0.5) / QUANTILES_PER_RUN as f64);
    shares.filter_map(move |share| sample.quantile(share))
}

/// A CDF of a column of the runs' CSV files: the column, the title, and the axis's label.
type ColumnCdf = (&'static str, String, String);

fn of_columns(
    contenders: &[ContenderRuns],
    columns: &[ColumnCdf],
    read: fn(&ComparedRun) -> Vec<CsvRows>,
    caption: &str,
) -> Vec<Figure> {
    let mut lines = vec![Vec::new(); columns.len()];
    for contender in contenders {
        let mut values = vec![Vec::new(); columns.len()];
        for run in contender.comparable_runs().filter(|run| run.has_files) {
            for rows in read(run) {
                for ((column, ..), values) in columns.iter().zip(&mut values) {
                    values.extend(quantiles(run, rows.column(column)));
                }
            }
        }
        for (lines, values) in lines.iter_mut().zip(values) {
            lines.push(cdf(contender, values));
        }
    }
    let figure = |((_, title, axis), lines): (&ColumnCdf, Vec<Line>)| {
        Figure::distribution(title, axis).dashed().caption(caption).lines(lines)
    };
    columns.iter().zip(lines).map(figure).collect()
}

/// The CDFs over all frames, and over all intervals of the first link.
pub fn within_runs(contenders: &[ContenderRuns]) -> Vec<Figure> {
    let column = |key, name: &str, unit: &str| {
        let axis = if unit.is_empty() { name.into() } else { format!("{name} ({unit})") };
        (key, format!("{name} CDF"), axis)
    };
    let mut of_frames = vec![
        column("delay_ms", "Frame delay", "ms"),
        column("screen_delay_ms", "Screen delay", "ms"),
    ];
    of_frames.extend(PICTURE_METRICS.iter().map(|it| column(it.key, it.name, it.unit)));
    let of_link =
        [column("mean_queue_ms", "Queuing delay", "ms"), column("media_kbps", "Rate", "kbit/s")];
    let frames = |run: &ComparedRun| {
        let flows = videos(&run.summary);
        flows.filter_map(|flow| CsvRows::of_frames(&run.folder, &flow.label).ok()).collect()
    };
    let link = |run: &ComparedRun| {
        let link = run.summary.links.first();
        Vec::from_iter(link.and_then(|link| CsvRows::of_series(&run.folder, &link.name).ok()))
    };
    let caption = "Over the frames of all runs. A frame that was skipped or lost has no delay, and \
                   the quality of the picture that stayed on screen.";
    let mut figures = of_columns(contenders, &of_frames, frames, caption);
    let caption = "Over the 200 ms intervals of all runs, on the first link.";
    figures.extend(of_columns(contenders, &of_link, link, caption));
    figures
}

/// The CDFs of each path's metrics, and of its difference from the baseline.
pub fn over_paths(
    contenders: &[ContenderRuns],
    pairings: &[Pairing],
    deciding: &ComparisonMetric,
) -> Vec<Figure> {
    if contenders.iter().any(|contender| contender.comparable.len() < MIN_PATHS) {
        return Vec::new();
    }
    let of_metric = |metric: &ComparisonMetric| {
        let lines = contenders.iter().map(|contender| {
            let means = contender.comparable.iter().filter_map(|group| group.estimate(metric));
            cdf(contender, means.map(|estimate| estimate.mean))
        });
        Figure::distribution(format!("{} by path", metric.title()), &metric.axis_label())
            .caption("Each path counts once, with the mean over its seeds.")
            .lines(lines)
    };
    let differences = pairings
        .iter()
        .filter_map(|pairing| Some(cdf(pairing.contender, pairing.difference(deciding)?.samples)));
    let baseline = pairings.first().map_or("", |pairing| &pairing.baseline.groups[0].controller);
    let axis = format!("{} minus that of {baseline}", deciding.axis_label());
    let paired = Figure::distribution("Paired difference by path", &axis)
        .caption("To the right of zero lie the paths on which a contender beats the baseline.")
        .lines(differences);
    let figures = [metrics::TIMELY, metrics::USE, metrics::FRAME_DELAY].map(|it| of_metric(&it));
    [paired].into_iter().chain(figures).map(Figure::dashed).collect()
}
