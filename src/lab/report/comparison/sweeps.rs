//! Plots of a metric against the value of a swept setting.

use super::contenders::{ContenderRuns, arranged, estimate};
use super::group::{RunGroup, swept_keys};
use super::metrics::{self, ComparisonMetric};
use crate::lab::report::figure::{Figure, FigureKind, Line, PointLabel, Stroke};
use crate::protocol::model::{Rate, Span};

const PLOTTED: [ComparisonMetric; 4] =
    [metrics::TIMELY, metrics::USE, metrics::FRAME_DELAY, metrics::QUEUE];

/// The figures of each swept setting whose values are numbers.
pub fn figures(groups: &[RunGroup], contenders: &[ContenderRuns]) -> Vec<Figure> {
    let mut figures = Vec::new();
    for key in swept_keys(groups) {
        let Some(axis) = SweepAxis::of(key, groups) else { continue };
        figures.extend(PLOTTED.iter().map(|metric| axis.figure(groups, contenders, metric)));
    }
    figures
}

/// Reads a setting's value as a number in one unit.
type ValueParser = fn(&str) -> Option<f64>;

/// The units that an axis can have. The first that reads all its values is used.
const UNITS: [(&str, ValueParser); 4] = [
    ("", |text| text.parse().ok()),
    (" (%)", |text| {
        let fraction = || Some(text.parse::<f64>().ok()? * 100.0);
        text.strip_suffix('%').map_or_else(fraction, |percent| percent.trim().parse().ok())
    }),
    (" (ms)", |text| Some(text.parse::<Span>().ok()?.as_millis())),
    (" (kbit/s)", |text| Some(text.parse::<Rate>().ok()?.as_kbps())),
];

/// The horizontal axis of a sweep.
struct SweepAxis<'k> {
    key: &'k str,
    unit: &'static str,
    parse: ValueParser,
    range: [f64; 2],
}

impl<'k> SweepAxis<'k> {
    fn of(key: &'k str, groups: &[RunGroup]) -> Option<Self> {
        UNITS.into_iter().find_map(|(unit, parse)| {
            let values = groups.iter().filter_map(|group| group.swept_value(key));
            let values: Vec<f64> = values
                .map(|text| parse(text).filter(|it| it.is_finite()))
                .collect::<Option<_>>()?;
            let low = values.iter().copied().reduce(f64::min)?;
            let high = values.iter().copied().reduce(f64::max)?;
            (low < high).then_some(Self { key, unit, parse, range: [low, high] })
        })
    }

    fn figure(
        &self,
        groups: &[RunGroup],
        contenders: &[ContenderRuns],
        metric: &ComparisonMetric,
    ) -> Figure {
        let name = |group: &RunGroup| group.contender_without(self.key);
        let lines = arranged(groups, name).into_iter().enumerate().map(|(index, groups)| {
            let name = name(groups[0]);
            // A contender keeps its style. A line through several contenders takes the first's.
            let first = contenders.iter().find(|it| it.name == groups[0].contender());
            self.line(name, first.map_or(index, |it| it.index), &groups, metric)
        });
        let title = format!("{} against {}", metric.title(), self.key);
        let x_label = format!("{}{}", self.key, self.unit);
        let caption = "Each point is the mean of the runs with that value, with its 95% confidence \
                       interval. A contender without the setting is a level line.";
        let figure = Figure::new(FigureKind::Sweep, title, &x_label, &metric.axis_label());
        let figure = figure.dashed().caption(caption).lines(lines);
        if metric.key == metrics::TIMELY.key { figure.fitted() } else { figure }
    }

    fn line(
        &self,
        name: String,
        style: usize,
        groups: &[&RunGroup],
        metric: &ComparisonMetric,
    ) -> Line {
        let value = |group: &RunGroup| group.swept_value(self.key).map(String::from);
        let mut points = Vec::new();
        for groups in arranged(groups.iter().copied(), value) {
            if let Some(text) = groups[0].swept_value(self.key)
                && let (Some(x), Some(y)) = ((self.parse)(text), estimate(&groups, metric))
            {
                let name = format!("{name} {}={text}", self.key);
                let tag =
                    PointLabel { name, label: String::new(), x_margin: None, y_margin: y.ci95 };
                points.push((x, y.mean, tag));
            }
        }
        if points.is_empty() {
            let level = estimate(groups, metric).map(|estimate| estimate.mean);
            return Line::new(name, Some(style), self.range.map(|x| (x, level)).into());
        }
        points.sort_by(|one, other| one.0.total_cmp(&other.0));
        Line::scatter(name, Some(style), points).stroke(Stroke::Marked)
    }
}
