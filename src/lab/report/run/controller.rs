//! Plots of a congestion controller's state variables. Each name ends in its unit, so this works
//! for any controller.

use super::legend::{Legend, LegendEntry};
use super::stream_tables;
use crate::lab::analysis::TimeSeries;
use crate::lab::report::figure::{Figure, Line, with_gaps};
use crate::lab::report::page::PageView;

/// Each unit suffix, with the title and axis label of the plot that its variables share.
const UNITS: [(&str, &str, &str); 3] = [
    ("_kbps", "rates", "Rate (kbit/s)"),
    ("_ms", "times", "Time (ms)"),
    ("_bytes", "sizes", "Size (bytes)"),
];

/// These variables get their own plots, as they would dwarf a controller's variables of the same
/// unit.
const PLOTTED_ALONE: [&str; 2] = ["round_trip_ms", "skew_ms"];

/// A longer time between two points, in seconds, is drawn as a gap. It exceeds the usual RTCP
/// interval.
const MAX_GAP_S: f64 = 8.0;

pub fn line(name: &str, colour: usize, timeline: &TimeSeries) -> Line {
    let points = timeline.points.iter().map(|&(at_s, value)| (at_s, Some(value)));
    Line::new(name, Some(colour), with_gaps(points, MAX_GAP_S))
}

/// A view for each flow.
pub fn views(legend: &Legend) -> Vec<PageView> {
    let view = |primary: &LegendEntry| {
        let mut figures = state_figures("Sender", &primary.detail.sender);
        figures.extend(state_figures("Receiver", &primary.detail.receiver));
        PageView::new(&legend.name(primary), figures, [stream_tables::control(primary.flow)])
    };
    legend.primaries.iter().map(view).collect()
}

fn state_figures(end: &str, timelines: &[TimeSeries]) -> Vec<Figure> {
    let unit = |timeline: &TimeSeries| {
        let unit = UNITS.into_iter().find(|unit| timeline.name.ends_with(unit.0));
        unit.filter(|_| !PLOTTED_ALONE.contains(&timeline.name.as_str()))
    };
    let named = |(colour, timeline): (usize, &TimeSeries)| line(&timeline.name, colour, timeline);
    let shared = UNITS.into_iter().map(|of| {
        let members = timelines.iter().filter(|timeline| unit(timeline) == Some(of));
        Figure::time_series(format!("{end}: {}", of.1), of.2).lines(members.enumerate().map(named))
    });
    let alone = timelines.iter().filter(|timeline| unit(timeline).is_none()).map(|timeline| {
        let title = format!("{end}: {}", timeline.name);
        Figure::time_series(title, &timeline.name).lines([named((0, timeline))])
    });
    shared.chain(alone).collect()
}
