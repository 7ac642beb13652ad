//! Lays a figure out for one column of a paper: the legend, the axes, and then the lines.

use std::f64::consts::TAU;

use super::drawing::{Drawing, FONT_SIZE, Position, Rgb, Shape};
use super::font;
use super::scale::Scale;
use crate::lab::report::axis_range::AxisRange;
use crate::lab::report::figure::{Figure, FigureKind, Line, Stroke, TimeMarker};
use crate::lab::report::style::{self, LineStyle};

/// 3.33 inches, which fits a column of ACM's, IEEE's and USENIX's formats.
const WIDTH: f64 = 240.0;
const PLOT_HEIGHT: f64 = 112.0;
const TIME_SERIES_HEIGHT: f64 = 84.0;
/// The height of a line of text.
const ROW: f64 = 10.0;
const MARGIN: f64 = 2.0;
/// Room for half of the last tick's label.
const RIGHT_MARGIN: f64 = 10.0;
const TICK: f64 = 2.5;
const LEGEND_SAMPLE: f64 = 20.0;

const LINE_WIDTH: f64 = 1.0;
const THIN: f64 = 0.5;
const MARKER_RADIUS: f64 = 2.2;
/// Where there are several lines, each has this many markers.
const MARKERS_PER_LINE: usize = 4;

const INK: Rgb = [0, 0, 0];
const GRID: Rgb = [222, 222, 222];
const AREA: Rgb = [232, 234, 237];

/// A drawing in progress, with its axes.
struct Plot {
    shapes: Vec<Shape>,
    x: Scale,
    y: Scale,
}

/// `span` is the range of a time axis, if that should not fit the data.
pub fn draw(figure: &Figure, span: Option<(f64, f64)>, marks: &[TimeMarker]) -> Drawing {
    let is_time_series = figure.kind == FigureKind::TimeSeries;
    let mut shapes = Vec::new();
    let top = draw_legend(figure, &mut shapes) + ROW / 2.0;
    let bottom = top + if is_time_series { TIME_SERIES_HEIGHT } else { PLOT_HEIGHT };
    let (mut x_range, y_range) = figure.ranges();
    if let Some((low, high)) = span.filter(|_| is_time_series) {
        x_range = AxisRange { low, high, is_logarithmic: false };
    }
    let y = Scale::new(y_range, (bottom, top));
    let label_width = y.ticks(16.0).iter().map(|tick| font::width(&tick.1)).fold(0.0, f64::max);
    let left = MARGIN + ROW + label_width + 2.0 * TICK;
    let mut plot = Plot { shapes, x: Scale::new(x_range, (left, WIDTH - RIGHT_MARGIN)), y };
    let height = bottom + TICK + 2.0 * ROW + MARGIN;

    let mut lines = Vec::from_iter(figure.shown_lines().enumerate());
    let has_markers = has_markers(figure);
    lines.sort_by_key(|(_, line)| line.stroke != Stroke::Area);
    let (areas, lines) = lines.split_at(lines.partition_point(|it| it.1.stroke == Stroke::Area));
    areas.iter().for_each(|(_, area)| plot.draw_area(area));
    plot.draw_axes((left, top), bottom);
    for &(index, line) in areas.iter().chain(lines) {
        plot.draw_line(line, has_markers.then_some(index));
    }
    for mark in marks.iter().filter(|mark| is_time_series && plot.x.contains(mark.at_s)) {
        let x = plot.x.position(mark.at_s);
        let points = vec![(x, top), (x, bottom)];
        plot.shapes.push(Shape::Polyline { points, rgb: INK, width: THIN, dashes: vec![1.0, 1.5] });
    }

    let titled = |label: &str, range: AxisRange, room: f64| {
        font::fitted(
            &format!("{label}{}", if range.is_logarithmic { ", log scale" } else { "" }),
            room,
        )
    };
    let x_title = titled(&figure.x_label, x_range, WIDTH - left);
    let at = ((left + WIDTH - RIGHT_MARGIN - font::width(&x_title)) / 2.0, height - 2.0 * MARGIN);
    plot.shapes.push(text(x_title, at));
    let y_title = titled(&figure.y_label, y_range, height - top);
    let start = ((top + bottom + font::width(&y_title)) / 2.0).max(top + font::width(&y_title));
    let at = (MARGIN + FONT_SIZE * 0.75, start);
    plot.shapes.push(Shape::Text { text: y_title, at, upright: true, rgb: INK });
    Drawing {
        title: font::fitted(&figure.title, f64::MAX),
        width: WIDTH,
        height,
        shapes: plot.shapes,
    }
}

/// Whether the figure's continuous lines need markers to be told apart in grey.
fn has_markers(figure: &Figure) -> bool {
    figure.shown_lines().filter(|line| line.stroke == Stroke::Solid).count() > 1
}

fn text(text: String, at: Position) -> Shape {
    Shape::Text { text, at, upright: false, rgb: INK }
}

fn rule(points: Vec<Position>, rgb: Rgb) -> Shape {
    Shape::Polyline { points, rgb, width: THIN, dashes: Vec::new() }
}

fn stroke(line: &Line, points: Vec<Position>) -> Shape {
    let LineStyle { rgb, dashes, .. } = style::of(line.colour);
    let is_thin = matches!(line.stroke, Stroke::Faint | Stroke::Area);
    let width = if is_thin { THIN } else { LINE_WIDTH };
    Shape::Polyline { points, rgb, width, dashes: dashes.iter().map(|it| it * width).collect() }
}

fn marker(line: &Line, (x, y): Position, radius: f64) -> Shape {
    let LineStyle { rgb, corners, turn, .. } = style::of(line.colour);
    // A polygon with few corners needs a larger radius for the same area.
    let radius = if corners > 4 { radius } else { radius * 1.3 };
    let corner = |index: u32| {
        let angle = TAU * (f64::from(index) / f64::from(corners) + turn);
        (x + radius * angle.sin(), y - radius * angle.cos())
    };
    Shape::Polygon { points: (0..corners).map(corner).collect(), rgb }
}

/// Returns the height that it takes.
fn draw_legend(figure: &Figure, shapes: &mut Vec<Shape>) -> f64 {
    let (mut x, mut y) = (MARGIN, MARGIN + ROW / 2.0);
    for line in figure.shown_lines() {
        let sample = if line.stroke == Stroke::Dots { 3.0 * MARKER_RADIUS } else { LEGEND_SAMPLE };
        let name = font::fitted(&line.name, WIDTH - sample - 3.0 * MARGIN);
        let length = sample + MARGIN + font::width(&name);
        if x > MARGIN && x + length > WIDTH - MARGIN {
            (x, y) = (MARGIN, y + ROW);
        }
        if line.stroke == Stroke::Area {
            let points =
                vec![(x, y - 3.0), (x + sample, y - 3.0), (x + sample, y + 3.0), (x, y + 3.0)];
            shapes.push(Shape::Polygon { points: points.clone(), rgb: AREA });
            shapes.push(stroke(line, points[..2].to_vec()));
        } else if line.stroke != Stroke::Dots {
            shapes.push(stroke(line, vec![(x, y), (x + sample, y)]));
        }
        let is_marked = matches!(line.stroke, Stroke::Dots | Stroke::Marked);
        if is_marked || (line.stroke == Stroke::Solid && has_markers(figure)) {
            shapes.push(marker(line, (x + sample / 2.0, y), MARKER_RADIUS));
        }
        shapes.push(text(name, (x + sample + MARGIN, y + FONT_SIZE * 0.33)));
        x += length + ROW * 0.7;
    }
    y + ROW / 2.0
}

impl Plot {
    fn position(&self, (x, y): (f64, f64)) -> Position {
        (self.x.position(x), self.y.position(y))
    }

    fn draw_axes(&mut self, (left, top): Position, bottom: f64) {
        let right = WIDTH - RIGHT_MARGIN;
        for (tick, label) in self.y.ticks(16.0) {
            let y = self.y.position(tick);
            self.shapes.push(rule(vec![(left, y), (right, y)], GRID));
            let at = (left - TICK - font::width(&label), y + FONT_SIZE * 0.35);
            self.shapes.push(text(label, at));
        }
        for (tick, label) in self.x.ticks(28.0) {
            let x = self.x.position(tick);
            self.shapes.push(rule(vec![(x, bottom), (x, bottom + TICK)], INK));
            let at = (x - font::width(&label) / 2.0, bottom + TICK + FONT_SIZE);
            self.shapes.push(text(label, at));
        }
        self.shapes.push(rule(vec![(left, top), (left, bottom), (right, bottom)], INK));
    }

    /// The positions of each part of the line between its gaps.
    fn segments(&self, line: &Line) -> Vec<Vec<Position>> {
        let segment = |points: &[(f64, Option<f64>)]| -> Vec<Position> {
            let within = points.iter().filter(|point| self.x.contains(point.0));
            within.filter_map(|&(x, y)| Some(self.position((x, y?)))).collect()
        };
        let segments = line.points.split(|point| point.1.is_none()).map(segment);
        segments.filter(|segment| !segment.is_empty()).collect()
    }

    fn draw_area(&mut self, line: &Line) {
        let floor = self.y.position(0.0);
        for mut points in self.segments(line) {
            points.extend([(points[points.len() - 1].0, floor), (points[0].0, floor)]);
            self.shapes.push(Shape::Polygon { points, rgb: AREA });
        }
    }

    /// A solid line with a `marker_index` gets markers, in other places than its neighbours'.
    fn draw_line(&mut self, line: &Line, marker_index: Option<usize>) {
        let segments = self.segments(line);
        let all = segments.concat();
        for points in segments.into_iter().filter(|_| line.stroke != Stroke::Dots) {
            match points[..] {
                [only] => self.shapes.push(marker(line, only, LINE_WIDTH)),
                _ => self.shapes.push(stroke(line, points)),
            }
        }
        self.draw_error_bars(line);
        let (first, step, radius) = match (line.stroke, marker_index) {
            (Stroke::Dots, _) if line.tags.is_empty() => (0, 1, LINE_WIDTH),
            (Stroke::Dots | Stroke::Marked, _) => (0, 1, MARKER_RADIUS * 1.15),
            (Stroke::Solid, Some(index)) => {
                let step = all.len().div_ceil(MARKERS_PER_LINE).max(1);
                (step * (1 + 2 * index % 5) / 6, step, MARKER_RADIUS)
            }
            _ => return,
        };
        self.shapes
            .extend(all.iter().skip(first).step_by(step).map(|&at| marker(line, at, radius)));
    }

    fn draw_error_bars(&mut self, line: &Line) {
        let rgb = style::of(line.colour).rgb;
        for (&(x, y), tag) in line.points.iter().zip(&line.tags) {
            let Some(y) = y else { continue };
            let across = tag.x_margin.map(|margin| [(x - margin, y), (x + margin, y)]);
            let upright = tag.y_margin.map(|margin| [(x, y - margin), (x, y + margin)]);
            for ends in across.into_iter().chain(upright) {
                self.shapes.push(rule(ends.map(|end| self.position(end)).into(), rgb));
            }
        }
    }
}
