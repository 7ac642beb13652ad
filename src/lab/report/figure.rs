//! The data model of a plot. `page/draw.js` renders it for the screen, and `print` for paper.

use serde::Serialize;

use super::axis_range::AxisRange;
use super::number::rounded;

/// The maximum number of points in a line. A run of ten minutes keeps all its 200 ms intervals.
pub const MAX_POINTS: usize = 3000;

/// A point of a line. A point without a value is a gap.
pub type Point = (f64, Option<f64>);

/// Picks one of a point's coordinates, with its margin.
type Coordinate = fn((f64, f64), Option<&PointLabel>) -> (f64, Option<f64>);

/// The kind of plot, which decides its horizontal axis.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FigureKind {
    /// A time series. All of them on a page zoom together.
    TimeSeries,
    /// A CDF.
    Distribution,
    /// One metric against another.
    Scatter,
    /// A metric against a swept setting.
    Sweep,
}

/// The style in which a line is drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Stroke {
    Solid,
    /// Thin and pale, behind the others.
    Faint,
    /// Filled down to zero.
    Area,
    Dots,
    /// Solid, with a marker at each point.
    Marked,
}

/// An index into the line styles. `None` is grey, for context such as the capacity.
pub type Colour = Option<usize>;

/// One named data series in a plot.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Line {
    pub(super) name: String,
    pub(super) colour: Colour,
    pub(super) stroke: Stroke,
    /// Whether it is hidden until its name in the legend is clicked.
    hidden: bool,
    downsampled: bool,
    pub(super) points: Vec<Point>,
    /// One for each point of a scatter.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(super) tags: Vec<PointLabel>,
}

/// The name and error bars of a point in a scatter plot. The margins are half the widths of its
/// confidence intervals.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct PointLabel {
    pub name: String,
    /// A shorter name, which is drawn beside the point where there is room.
    pub label: String,
    pub x_margin: Option<f64>,
    pub y_margin: Option<f64>,
}

impl Line {
    /// The points must be sorted by x.
    pub fn new(name: impl Into<String>, colour: Colour, mut points: Vec<Point>) -> Self {
        points.retain(|point| point.0.is_finite());
        points.iter_mut().for_each(|point| point.1 = point.1.filter(|y| y.is_finite()));
        let line = Self {
            name: name.into(),
            colour,
            stroke: Stroke::Solid,
            hidden: false,
            downsampled: false,
            points,
            tags: Vec::new(),
        };
        let mut line = line.downsampled_to(MAX_POINTS);
        for (x, y) in &mut line.points {
            *x = rounded(*x, 3);
            *y = y.map(shorten);
        }
        line
    }

    pub fn through(name: impl Into<String>, colour: Colour, points: &[(f64, f64)]) -> Self {
        Self::new(name, colour, points.iter().map(|&(x, y)| (x, Some(y))).collect())
    }

    pub fn scatter(
        name: impl Into<String>,
        colour: Colour,
        dots: Vec<(f64, f64, PointLabel)>,
    ) -> Self {
        let (points, tags) = dots.into_iter().map(|(x, y, tag)| ((x, Some(y)), tag)).unzip();
        Self { points, tags, ..Self::new(name, colour, Vec::new()).stroke(Stroke::Dots) }
    }

    pub fn stroke(self, stroke: Stroke) -> Self {
        Self { stroke, ..self }
    }

    pub fn hidden(self, hidden: bool) -> Self {
        Self { hidden, ..self }
    }

    /// Downsamples to at most `max_points` points. Each bucket keeps its minimum, its maximum and a gap
    /// if it has one, so that no peak or outage is lost.
    pub fn downsampled_to(self, max_points: usize) -> Self {
        if self.points.len() <= max_points {
            return self;
        }
        let bucket_length = self.points.len().div_ceil(max_points / 3);
        let mut points = Vec::with_capacity(max_points);
        for bucket in self.points.chunks(bucket_length) {
            let values = || bucket.iter().zip(0..).filter_map(|(point, at)| Some((point.1?, at)));
            let lowest = values().min_by(|a, b| a.0.total_cmp(&b.0)).map(|found| found.1);
            let highest = values().max_by(|a, b| a.0.total_cmp(&b.0)).map(|found| found.1);
            let gap = bucket.iter().position(|point| point.1.is_none());
            let mut kept: Vec<usize> = [lowest, highest, gap].into_iter().flatten().collect();
            kept.sort_unstable();
            kept.dedup();
            points.extend(kept.into_iter().map(|at| bucket[at]));
        }
        Self { points, downsampled: true, ..self }
    }

    fn is_empty(&self) -> bool {
        self.points.iter().all(|point| point.1.is_none())
    }
}

/// Inserts a gap wherever two points are more than `longest_s` apart, so that no line spans a
/// pause.
pub fn with_gaps(points: impl IntoIterator<Item = Point>, longest_s: f64) -> Vec<Point> {
    let mut broken: Vec<Point> = Vec::new();
    for point in points {
        if let Some(&(last_s, _)) = broken.last().filter(|last| point.0 - last.0 > longest_s) {
            broken.push((f64::midpoint(last_s, point.0), None));
        }
        broken.push(point);
    }
    broken
}

/// Rounds to five significant digits, which is finer than a screen and keeps the page small.
fn shorten(value: f64) -> f64 {
    let magnitude = value.abs().log10().floor().clamp(-12.0, 4.0);
    rounded(value, 4 - magnitude as i32)
}

/// A labelled vertical line in every time series plot, such as a circuit breaker's trip.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct TimeMarker {
    pub at_s: f64,
    pub name: String,
}

/// A plot with its title, caption, axes and lines.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct Figure {
    pub title: String,
    pub caption: String,
    pub kind: FigureKind,
    /// Whether it takes the page's whole width rather than half.
    pub wide: bool,
    pub(super) x_label: String,
    pub(super) y_label: String,
    /// Whether its lines differ in their dashes on the screen too, as they always do in print.
    dashed: bool,
    from_zero: bool,
    /// Whether the vertical axis becomes logarithmic if the values span decades.
    spans_decades: bool,
    lines: Vec<Line>,
}

impl Figure {
    pub fn new(kind: FigureKind, title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        Self {
            title: title.into(),
            caption: String::new(),
            kind,
            wide: false,
            x_label: x_label.into(),
            y_label: y_label.into(),
            dashed: false,
            from_zero: true,
            spans_decades: false,
            lines: Vec::new(),
        }
    }

    pub fn time_series(title: impl Into<String>, y_label: &str) -> Self {
        Self::new(FigureKind::TimeSeries, title, "Time (s)", y_label)
    }

    pub fn distribution(title: impl Into<String>, x_label: &str) -> Self {
        Self::new(FigureKind::Distribution, title, x_label, "Cumulative fraction")
    }

    pub fn caption(self, caption: impl Into<String>) -> Self {
        Self { caption: caption.into(), ..self }
    }

    pub fn titled(self, title: &str) -> Self {
        Self { title: title.into(), ..self }
    }

    pub fn wide(self) -> Self {
        Self { wide: true, ..self }
    }

    /// Fits the vertical axis to the values, where it would otherwise reach to zero.
    pub fn fitted(self) -> Self {
        Self { from_zero: false, ..self }
    }

    pub fn dashed(self) -> Self {
        Self { dashed: true, ..self }
    }

    pub fn spanning_decades(self) -> Self {
        Self { spans_decades: true, ..self }
    }

    /// Adds the lines that have at least one value.
    pub fn lines(mut self, lines: impl IntoIterator<Item = Line>) -> Self {
        self.lines.extend(lines.into_iter().filter(|line| !line.is_empty()));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    pub fn is_downsampled(&self) -> bool {
        self.lines.iter().any(|line| line.downsampled)
    }

    pub(super) fn shown_lines(&self) -> impl Iterator<Item = &Line> {
        self.lines.iter().filter(|line| !line.hidden)
    }

    /// The ranges of the horizontal and the vertical axis. `page/scales.js` starts from these, and
    /// fits the axes anew after a zoom.
    pub fn ranges(&self) -> (AxisRange, AxisRange) {
        let values = |of: Coordinate| {
            self.shown_lines().flat_map(move |line| {
                let points = line.points.iter().enumerate();
                points.filter_map(move |(index, &(x, y))| Some(of((x, y?), line.tags.get(index))))
            })
        };
        let x = AxisRange::around(values(|(x, _), tag| (x, tag.and_then(|tag| tag.x_margin))));
        let y = AxisRange::around(values(|(_, y), tag| (y, tag.and_then(|tag| tag.y_margin))));
        let x = match self.kind {
            FigureKind::TimeSeries if x.low < x.high => x,
            FigureKind::TimeSeries => x.padded(),
            FigureKind::Distribution if !self.has_long_tail(x) => x.padded(),
            _ => x.compressed().padded(),
        };
        let y = if self.from_zero { y.including_zero() } else { y };
        (x, if self.spans_decades { y.compressed() } else { y }.padded())
    }

    /// Whether half of every CDF would be squeezed into a fifth of a linear axis.
    fn has_long_tail(&self, range: AxisRange) -> bool {
        self.shown_lines().all(|line| {
            let median = line.points.iter().find(|point| point.1 >= Some(0.5));
            median.is_some_and(|point| point.0 - range.low < (range.high - range.low) / 5.0)
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn thinning_keeps_the_peak_the_dip_and_the_gap(
            length in 31usize..2000,
            indices in prop::array::uniform3(any::<prop::sample::Index>()),
        ) {
            let mut points: Vec<Point> =
                (0..length).map(|at| (at as f64, Some((at % 7) as f64))).collect();
            for (index, value) in indices.iter().zip([Some(900.0), Some(-900.0), None]) {
                points[index.index(length)].1 = value;
            }
            let line = Line::new("delay", None, points.clone()).downsampled_to(30);
            prop_assert!(line.downsampled && line.points.len() <= 30);
            prop_assert!(line.points.is_sorted_by(|a, b| a.0 < b.0));
            for index in indices {
                prop_assert!(line.points.contains(&points[index.index(length)]));
            }
        }
    }

    #[test]
    fn a_line_breaks_at_a_pause_and_nowhere_else() {
        let points = [0.0, 1.0, 5.0, 6.0].map(|at_s| (at_s, Some(7.0)));
        assert_eq!(with_gaps(points, 1.0), [&points[..2], &[(3.0, None)], &points[2..]].concat());
    }

    #[test]
    fn a_short_line_keeps_every_point_and_what_is_not_a_number_is_a_gap() {
        let points = [(0.1, 1234.5678), (0.3, f64::INFINITY), (0.5, 0.000_012_345_6), (0.7, 0.0)];
        let line = Line::through("rate", None, &points);
        let kept = [(0.1, Some(1234.6)), (0.3, None), (0.5, Some(0.000_012_346)), (0.7, Some(0.0))];
        assert_eq!((line.points.as_slice(), line.downsampled), (kept.as_slice(), false));
    }
}
